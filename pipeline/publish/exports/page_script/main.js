// The page script. It gives Prebid.js the night's floors, sets the ad server's keys, and reports
// auctions and wins. Prebid's floor settings are touched only for an arm that changes the floors.
import { followAuctions, reportWins } from "./auctions.js";
import { afterFloors, beforeFloors, prepare } from "./before_auction.js";
import { guarded, pbjs } from "./page.js";
import { registerAdapter, sendEvents } from "./reports.js";

// Higher priorities run first. The floors module and consent have 50, and analytics are enabled at 49.
const BEFORE_FLOORS = 51;
const AFTER_FLOORS = 49.5;

function onLeaving() {
  reportWins();
  sendEvents();
}

const setUp = guarded(() => {
  registerAdapter();
  followAuctions();
  pbjs.requestBids.before(beforeFloors, BEFORE_FLOORS);
  pbjs.requestBids.before(afterFloors, AFTER_FLOORS);
  pbjs.getConfig("floors", guarded(prepare));
  document.addEventListener("visibilitychange", onLeaving);
  addEventListener("pagehide", onLeaving);
});

if (!pbjs.hasSlotyield) {
  pbjs.hasSlotyield = true;
  prepare();
  // First in the queue, so that it is set up before the page's first auction.
  if (pbjs.libLoaded) setUp();
  else (pbjs.que ||= []).unshift(setUp);
}
