// The keys for the ad server. Prebid sets them with its own.
import { armOf, currencyOf } from "./format.js";
import { floorsIn } from "./look_up.js";
import { convert, guarded, settings } from "./page.js";

// By ad unit code: its `targeting`, and the `ceiling` that the ladder's price must not pass.
const keysOfUnits = new Map();

// Where the floor is the page's own, the ad server keeps its own rules too.
export const ladderCeiling = guarded(({ draw: { file, group }, floorMin }, unit, request) => {
  const floorsOf = (group) => floorsIn(group, unit, request, floorMin);
  const floors = floorsOf(group);
  const controls = file.modelGroups.filter((other) => armOf(other.modelVersion) === "control");
  if (controls.length && controls.every((control) => `${floorsOf(control)}` !== `${floors}`)) {
    return convert(Math.min(...floors), currencyOf(group, file), settings.currency);
  }
});

function setRung({ targeting, ceiling }) {
  const rung = settings.ladder.filter((price) => price <= ceiling).pop();
  if (rung) targeting.sy_floor = rung.toFixed(2);
  else delete targeting.sy_floor;
}

// Prebid would also set the keys of the unit's earlier auctions.
export function clearKeys(code) {
  const { targeting = {} } = keysOfUnits.get(code) || {};
  delete targeting.sy_arm;
  delete targeting.sy_floor;
  keysOfUnits.delete(code);
}

export function setKeys(unit, version, ceiling) {
  const keys = { targeting: { ...unit.adserverTargeting, sy_arm: armOf(version) }, ceiling };
  unit.adserverTargeting = keys.targeting;
  keysOfUnits.set(unit.code, keys);
  setRung(keys);
}

// A bid enters the ad server at its price bucket, which can be under the floor that it has met.
// Where the page's own key for that is no price, no rule is safe.
export function makeRoomFor(bid) {
  const keys = keysOfUnits.get(bid.adUnitCode);
  if (!keys || !(bid.cpm > 0)) return;
  const bucket = bid.adserverTargeting?.hb_pb;
  const isPrice = bucket <= bid.cpm || [bid.pbLg, bid.pbMg, bid.pbHg, bid.pbAg, bid.pbDg, bid.pbCg].includes(bucket);
  keys.ceiling = Math.min(keys.ceiling, isPrice ? bucket : 0);
  setRung(keys);
}
