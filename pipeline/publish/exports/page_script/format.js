// What a floors file of ours says, and whether it is whole.

const VERSION = /^slotyield-\d{4}-\d\d-\d\d(?:-([a-z_]+)-w\d+-[cs]\d+)?$/;

// Nothing for a version that is not ours.
export function armOf(version) {
  const parts = VERSION.exec(version);
  return parts ? parts[1] || "best" : undefined;
}

export const keepsPage = (group) => group.keepsPage ?? armOf(group.modelVersion) === "control";
export const fieldsOf = (group) => group.schema?.fields ?? [];
export const delimiterOf = (group) => group.schema?.delimiter || "|";
export const currencyOf = (group, data) => (group.currency || data.currency || "USD").toUpperCase();

export function drawGroup(groups) {
  let rest = Math.random() * groups.reduce((sum, group) => sum + group.modelWeight, 0);
  return groups.find((group) => (rest -= group.modelWeight) < 0);
}

const isAmount = (value) => Number.isFinite(value) && value >= 0;
const isAmountOrNone = (value) => value == null || isAmount(value);

// A file and a group can both have these. Prebid takes the two numbers as text too.
function hasSoundSettings({ floorMin, skipRate, currency, noFloorSignalBidders }) {
  return (
    isAmount(Number(floorMin ?? 0)) &&
    isAmount(Number(skipRate ?? 0)) &&
    /^[a-z]{3}$/i.test(currency || "USD") &&
    Array.isArray(noFloorSignalBidders ?? [])
  );
}

// A rule of null means no floor, but a group with nothing else has lost its prices.
function isSoundGroup(group) {
  const rules = Object.entries(group.values ?? {});
  const isUsable = ([key, floor]) => floor !== null && key.split(delimiterOf(group)).length === fieldsOf(group).length;
  return (
    armOf(group.modelVersion) &&
    isAmount(group.modelWeight) &&
    typeof keepsPage(group) === "boolean" &&
    hasSoundSettings(group) &&
    Array.isArray(fieldsOf(group)) &&
    isAmountOrNone(group.default) &&
    rules.every(([, floor]) => isAmountOrNone(floor)) &&
    (keepsPage(group) || isAmount(group.default) || rules.some(isUsable))
  );
}

export function isSound(data) {
  return (
    data.floorsSchemaVersion === 2 &&
    hasSoundSettings(data) &&
    data.modelGroups.every(isSoundGroup) &&
    data.modelGroups.some((group) => group.modelWeight > 0)
  );
}
