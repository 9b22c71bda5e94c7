// Keeps a cached bid from winning under other floors than those that it was made under.
import { pbjs } from "./page.js";

// The draw whose floors an auction had, and nothing for the page's own.
const drawOfAuction = new Map();
const drawOfUnit = new Map();
let hasChanged, cacheFilter;

const hasSameFloors = (bid) => drawOfAuction.get(bid.auctionId) === drawOfUnit.get(bid.adUnitCode);

// A page whose floors never change keeps its own settings for the cache.
export function separateCache(auctionId, codes, draw) {
  drawOfAuction.set(auctionId, draw);
  for (const code of codes) {
    hasChanged ||= drawOfUnit.has(code) && drawOfUnit.get(code) !== draw;
    drawOfUnit.set(code, draw);
  }
  const own = pbjs.getConfig("bidCacheFilterFunction");
  if (hasChanged && !(own && own === cacheFilter) && pbjs.getConfig("useBidCache")) {
    cacheFilter = (bid) => hasSameFloors(bid) && (typeof own !== "function" || own(bid));
    pbjs.setConfig({ bidCacheFilterFunction: cacheFilter });
  }
}

export function cachedBids(code) {
  const bids = pbjs.getConfig("useBidCache") ? pbjs.getBidResponsesForAdUnitCode(code).bids : [];
  const isFresh = (bid) => bid.responseTimestamp + bid.ttl * 1000 > Date.now();
  return bids.filter((bid) => bid.status !== "rendered" && isFresh(bid) && hasSameFloors(bid));
}
