// The floors of an ad unit, for each of its media types and sizes.
import { fieldValue } from "./fields.js";
import { delimiterOf, fieldsOf } from "./format.js";
import { pbjs } from "./page.js";
import { pageConfig, unitMinimum } from "./page_floors.js";

export function shapesOf({ mediaTypes = {} }) {
  return Object.entries(mediaTypes).flatMap(([mediaType, { sizes, playerSize }]) =>
    (sizes || playerSize || ["*"]).map((size) => ({ mediaType, size })),
  );
}

export const sizeOf = ({ size }) => size.join?.("x");

export function gptPath(unit) {
  const known = unit.ortb2Imp?.ext?.data?.adserver;
  const slots = window.googletag?.pubads?.().getSlots() || [];
  const isIt = (slot) => [slot.getSlotElementId(), slot.getAdUnitPath()].includes(unit.code);
  return (known?.name === "gam" && known.adslot) || slots.find(isIt)?.getAdUnitPath();
}

export function hostname() {
  return new URL([...(location.ancestorOrigins || [])].pop() || location.href).hostname;
}

// In any group, as Prebid would find them: the rule with the fewest wildcards, and of those the one
// whose wildcards are latest.
export function floorsIn(group, unit, request, floorMin) {
  const rules = new Map(Object.entries(group.values ?? {}).map(([key, floor]) => [key.toLowerCase(), floor]));
  const wildcards = (key) => key.filter((value) => value === "*").length;
  return shapesOf(unit).map((shape) => {
    const builtIn = { ...shape, size: sizeOf(shape), adUnitCode: unit.code, gptSlot: gptPath(unit), domain: hostname() };
    let keys = [[]];
    for (const name of fieldsOf(group)) {
      const value = (name in builtIn ? builtIn[name] : fieldValue(name, request, shape)) || "*";
      keys = keys.flatMap((key) => [[...key, value.toLowerCase()], [...key, "*"]]);
    }
    keys.sort((left, right) => wildcards(left) - wildcards(right));
    const found = keys.map((key) => key.join(delimiterOf(group))).find((key) => rules.has(key));
    const floor = found === undefined ? group.default : rules.get(found);
    return floor == null ? 0 : Math.max(floor, unitMinimum(unit) ?? floorMin);
  });
}

// Such a bidder is told another floor than the one that its adjusted bid is held to.
function isAdjusted({ bidder }) {
  const adjusts = (own) => own?.bidCpmAdjustment || own?.inverseBidAdjustment;
  const isOn = pageConfig()?.enforcement?.bidAdjustment !== false;
  return isOn && [bidder, "standard"].some((name) => adjusts(pbjs.bidderSettings?.[name]));
}

// What Prebid itself answers, whoever's floors it has. It keeps its first answer for a rule, so ask
// only after the bidders have.
export function floorsTold(unit, requests) {
  return requests
    .filter((request) => request.getFloor && !isAdjusted(request))
    .flatMap((request) => shapesOf(unit).map((shape) => request.getFloor(shape) ?? {}));
}
