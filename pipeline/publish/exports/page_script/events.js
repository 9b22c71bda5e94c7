// What is logged of an ad unit's auction, and of a bid. pipeline/web/events.py has the fields.
import { fieldValue, givenByPage } from "./fields.js";
import { floorsTold, gptPath, hostname, shapesOf, sizeOf } from "./look_up.js";
import { only, settings } from "./page.js";
import { pageConfig } from "./page_floors.js";

function holds({ enforceJS, enforceBidders } = {}, bidder) {
  const isListed = !enforceBidders?.length || enforceBidders.includes("*") || enforceBidders.includes(bidder);
  return enforceJS !== false && isListed;
}

// A rejected bid's cpm is from before its adjustment.
export function describeBid(bid, isRejected) {
  const { floorValue, floorCurrency, cpmAfterAdjustments, enforcements } = bid.floorData || {};
  const bidder = bid.bidderCode || bid.bidder;
  const isHeld = holds(enforcements, bid.adapterCode || bidder) && (!bid.dealId || enforcements?.floorDeals);
  return {
    bidder,
    cpm: Number(isRejected ? cpmAfterAdjustments : bid.cpm),
    currency: isRejected ? floorCurrency : bid.currency,
    floor: isHeld ? floorValue : undefined,
    size: bid.width > 0 && bid.height > 0 ? `${bid.width}x${bid.height}` : undefined,
    media_type: bid.mediaType,
    is_deal: !!bid.dealId || undefined,
    deal_id: bid.dealId,
    // A bid that the page adjusted down is net already.
    is_gross: bid.netRevenue === false && !(bid.originalCpm > bid.cpm && bid.originalCurrency === bid.currency),
    is_rejected: isRejected,
  };
}

// `floorData` is what the floors module noted on the auction's requests.
function floorStatus(floorData) {
  const config = pageConfig();
  const hasFloors = config?.enabled !== false && (config?.data || config?.endpoint?.url);
  // The module notes nothing on a stored impression, but still holds its bids to the floors.
  if (!floorData) return hasFloors ? "applied" : undefined;
  // A page with no floors did not miss any.
  if (floorData.location === "noData" || floorData.skippedReason === "not_found") return hasFloors ? "no_data" : undefined;
  return floorData.skipped ? "skipped" : "applied";
}

export function describeUnit(unit, request, floorData) {
  const { ext, tagid } = unit.ortb2Imp || {};
  return {
    kind: "auction",
    slot: unit.code,
    site: hostname(),
    is_instream: unit.mediaTypes?.video && /instream|adpod/.test(unit.mediaTypes.video.context),
    keys: {
      gpt_slot: gptPath(unit),
      gpid: ext?.gpid,
      pbadslot: ext?.data?.pbadslot,
      tagid,
      stored_request: ext?.prebid?.storedrequest?.id,
    },
    floors: floorStatus(floorData),
    size: only(shapesOf(unit).map(sizeOf)),
    media_type: only(Object.keys(unit.mediaTypes || {})),
    // A wildcard keeps the server from filling in a country in another spelling.
    country: fieldValue("country", request) || (givenByPage("country") && "*"),
    device: fieldValue("deviceType", request),
    attributes: Object.fromEntries(settings.attributes.map((name) => [name, fieldValue(name, request)])),
  };
}

// Each bidder's name, answer and milliseconds. One that has not answered by the end has timed out.
function describeAnswers(requests, bids, silences) {
  return requests.map(({ bidder }) => {
    const bid = bids.find((bid) => (bid.adapterCode || bid.bidder) === bidder);
    return [bidder, ...(bid ? ["bid", bid.timeToRespond] : silences.get(bidder) || ["timeout"])];
  });
}

// `planned` has the floors of our group, for when Prebid tells no bidder the plain ones.
export function describeOutcome({ event, unit, requests, planned = [] }, { bidsReceived, bidsRejected = [] }, silences) {
  const isOwn = (bid) => bid.adUnitCode === unit.code;
  const accepted = bidsReceived.filter(isOwn);
  const floored = bidsRejected.filter((bid) => isOwn(bid) && /floor/i.test(bid.rejectionReason));
  const terms = [...accepted, ...floored].map((bid) => bid.floorData || {});
  const offers = [...accepted.map((bid) => describeBid(bid)), ...floored.map((bid) => describeBid(bid, true))];
  const outcome = { ...event, bids: offers.filter((bid) => bid.cpm > 0) };
  outcome.answers = describeAnswers(requests, [...accepted, ...bidsRejected.filter(isOwn)], silences);
  if (event.floors !== "applied") return outcome;

  const told = floorsTold(unit, requests);
  const answers = told.length ? told : planned;
  const floor = only(answers.map((answer) => answer.floor ?? 0));
  const areAllHeld =
    requests.every((request) => holds(pageConfig()?.enforcement, request.bidder)) &&
    outcome.bids.every((bid) => bid.is_deal || Math.abs((bid.floor ?? 0) - floor) < 0.001);
  if (areAllHeld) outcome.floor = floor;
  outcome.floor_currency = [...terms.map((term) => term.floorCurrency), ...answers.map((answer) => answer.currency)].find(Boolean);
  if (terms.length) outcome.floors = terms.some((term) => /[\p{L}\p{N}]/u.test(term.floorRule || "")) ? "matched" : "no_rule";
  return outcome;
}
