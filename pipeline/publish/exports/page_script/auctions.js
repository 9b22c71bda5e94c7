// Follows Prebid's auctions and wins, to set the ad server's keys and to report them.
import { noteAuction } from "./arm.js";
import { cachedBids, separateCache } from "./bid_cache.js";
import { describeBid, describeOutcome, describeUnit } from "./events.js";
import { given } from "./floors_module.js";
import { armOf, currencyOf, keepsPage } from "./format.js";
import { clearKeys, ladderCeiling, makeRoomFor, setKeys } from "./keys.js";
import { floorsIn } from "./look_up.js";
import { guarded, pbjs } from "./page.js";
import { pageConfig } from "./page_floors.js";
import { isReporting, report } from "./reports.js";

const auctions = new Map();
const running = new Map();
const reportedWins = new Set();
let arm;

export const setArm = (draw) => (arm = draw);
export const isAnyRunning = () => running.size > 0;
const isSwitchedOff = () => pageConfig()?.enabled === false;

// The arm that an auction really had: the page may have replaced our floors on its way.
function versionOf(floorData) {
  if (isSwitchedOff()) return;
  if (armOf(floorData?.modelVersion)) return floorData.modelVersion;
  return arm && keepsPage(arm.group) ? arm.group.modelVersion : undefined;
}

const plannedFloors = guarded(({ draw: { file, group }, floorMin }, unit, request) =>
  floorsIn(group, unit, request, floorMin).map((floor) => ({ floor, currency: currencyOf(group, file) })),
);

function auctionInit({ auctionId, adUnits, bidderRequests }) {
  const codes = [...new Set(adUnits.map((unit) => unit.code))];
  codes.forEach(clearKeys);
  // The page's ad units keep what the module noted in earlier auctions.
  const { floorData } = adUnits.flatMap((unit) => unit.bids || []).find((bid) => bid.floorData && bid.auctionId === auctionId) || {};
  const version = versionOf(floorData);
  const ours = given && given.draw.group.modelVersion === version ? given : undefined;
  noteAuction(codes);
  separateCache(auctionId, codes, ours?.draw);

  // Ad units that share a code are one slot.
  const slots = codes.map((code) => {
    const unit = adUnits.find((unit) => unit.code === code);
    const requests = bidderRequests.flatMap((request) => request.bids).filter((bid) => bid.adUnitCode === code);
    const request = requests[0] || { ...unit, adUnitCode: code };
    const event = { ...describeUnit(unit, request, floorData), arm: version };
    const hasOurFloors = ours && !floorData.skipped;
    const cached = hasOurFloors ? cachedBids(code) : [];
    if (version) setKeys(unit, version, hasOurFloors ? ladderCeiling(ours, unit, request) : 0);
    cached.forEach(makeRoomFor);
    return { event, unit, requests, planned: hasOurFloors ? plannedFloors(ours, unit, request) : [] };
  });
  // An id of our own: Prebid's is also in bidders' logs, beside what they know of the visitor.
  auctions.set(auctionId, { id: crypto.getRandomValues(new Uint32Array(3)).join(""), start: Date.now(), silences: new Map() });
  running.set(auctionId, slots);
}

function auctionEnd(ended) {
  const slots = running.get(ended.auctionId);
  const auction = auctions.get(ended.auctionId);
  running.delete(ended.auctionId);
  // An auction without any request has no start.
  if (!slots || isSwitchedOff()) ended.adUnitCodes.forEach(clearKeys);
  if (!slots || !isReporting()) return;
  for (const slot of slots) {
    // Floors that are switched off during an auction hold no bid from then on.
    if (isSwitchedOff()) slot.event.arm = slot.event.floors = undefined;
    report(describeOutcome(slot, ended, auction.silences), auction);
  }
}

// Prebid counts a failed call as no bid too, but only after it has reported the error.
function noBid({ auctionId, bidder }, answer = "no_bid") {
  const { silences, start } = auctions.get(auctionId) || {};
  if (silences && !silences.has(bidder)) silences.set(bidder, [answer, Date.now() - start]);
}

function bidderError({ error, bidderRequest }) {
  noBid(bidderRequest.bids[0], error?.timedOut ? "timeout" : "error");
}

function bidWon(bid) {
  if (reportedWins.has(bid.adId)) return;
  reportedWins.add(bid.adId);
  const first = auctions.get(bid.auctionId);
  const won = auctions.get(bid.latestTargetedAuctionId) || first;
  if (won && bid.cpm > 0) report({ kind: "win", slot: bid.adUnitCode, first_id: first?.id, bids: [describeBid(bid)] }, won);
}

export const reportWins = guarded(() => pbjs.getAllWinningBids().forEach(bidWon));

export function followAuctions() {
  // Those that ran before the script came.
  for (const { eventType, args } of pbjs.getEvents()) {
    if (eventType !== "auctionInit") continue;
    noteAuction([]);
    separateCache(args.auctionId, args.adUnitCodes, undefined);
  }
  const handlers = { auctionInit, bidResponse: makeRoomFor, noBid, bidderError, auctionEnd, bidWon };
  for (const [name, handler] of Object.entries(handlers)) pbjs.onEvent(name, guarded(handler));
  // A video player marks its win with this, which by default raises no event.
  const markAsUsed = pbjs.markWinningBidAsUsed;
  if (!markAsUsed) return;
  pbjs.markWinningBidAsUsed = (...which) => {
    const result = markAsUsed(...which);
    reportWins();
    return result;
  };
}
