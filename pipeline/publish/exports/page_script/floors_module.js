// Gives Prebid's floors module a group of ours, and gives it the page's own floors back.
import { floorsConfig } from "./floors_config.js";
import { pbjs } from "./page.js";
import { pageConfig, pageData, setModuleConfig } from "./page_floors.js";

// While the module has our floors: the `draw`, and the `floorMin` that holds with it.
export let given;
let floorsHook;

export const auctionHooks = () => pbjs.requestBids.getHooks().map((entry) => entry.hook);

// An auction runs the hooks that there were at its start, so it misses a module switched on since.
export function missedHook(hooksAtStart) {
  return given && !hooksAtStart.includes(floorsHook) && auctionHooks().includes(floorsHook) && floorsHook;
}

// The module of Prebid 8 and 9 hangs on a unit without bids. Prebid itself, but only later, gives
// a stored impression a bid of no bidder, and ignores any other such unit.
function mendUnits(request) {
  for (const unit of request.adUnits) {
    if (unit.ortb2Imp && !unit.bids?.length) unit.bids = [{ bidder: null }];
  }
  request.adUnits = request.adUnits.filter((unit) => Array.isArray(unit.bids));
}

// With the module on, Prebid tells Prebid Server to leave out its floors unless the request says otherwise.
function keepServerFloors(request) {
  const { ortb2 = {} } = request;
  const enabled = pbjs.getConfig("ortb2.ext.prebid.floors.enabled") ?? true;
  const prebid = { ...ortb2.ext?.prebid, floors: { enabled, ...ortb2.ext?.prebid?.floors } };
  request.ortb2 = { ...ortb2, ext: { ...ortb2.ext, prebid } };
}

export function giveFloors(draw, request) {
  const config = floorsConfig(draw.file, draw.group, request.adUnits);
  const { data, floorMin } = config;
  const hooksBefore = auctionHooks();
  mendUnits(request);
  given = { draw, floorMin: floorMin ?? data.modelGroups[0].floorMin };
  setModuleConfig(config);
  floorsHook = auctionHooks().find((hook) => !hooksBefore.includes(hook)) || floorsHook;
  // Prebid sums the weights of the groups that it accepts.
  if (!data.modelWeightSum) throw new Error("Prebid does not accept our floors.");
  if (!pageConfig()) keepServerFloors(request);
}

export function restoreFloors(request) {
  if (!given) return;
  given = undefined;
  const config = pageConfig();
  if (config) setModuleConfig({ ...config, data: pageData() });
  else pbjs.setConfig({ floors: undefined });
  // This auction still has the module's hook.
  mendUnits(request);
}

// For an auction that is past the module.
export function mendBids({ adUnits }) {
  for (const bid of adUnits.flatMap((unit) => unit.bids || [])) {
    const { getFloor } = bid;
    if (given && getFloor) {
      // A rule of null gives null, on which many adapters fail with all of their bids.
      bid.getFloor = function (...shape) {
        return getFloor.apply(this, shape) ?? {};
      };
    } else if (!given && floorsHook && !auctionHooks().includes(floorsHook)) {
      // The module leaves these on the page's ad units when it is switched off.
      delete bid.getFloor;
      delete bid.floorData;
    }
  }
}
