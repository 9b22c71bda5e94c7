// Draws the page view's arm. Whether a page takes part is settled before the draw, and from all
// groups, so that the control and the other arms have the same kinds of page.
import { isKnownField } from "./fields.js";
import { file } from "./file.js";
import { currencyOf, drawGroup, fieldsOf, keepsPage } from "./format.js";
import { floorsConfig } from "./floors_config.js";
import { pbjs, warn } from "./page.js";
import { pageConfig, readPageFile } from "./page_floors.js";

// The verdict and the server's allowance for each arm count on many small draws.
const MOST_AUCTIONS_OF_UNIT = 10;

let draw, hasRunWithoutArm;

export const changingGroups = () => file?.modelGroups.filter((group) => !keepsPage(group)) ?? [];

export function noteAuction(codes) {
  if (!draw) hasRunWithoutArm = true;
  for (const code of codes) draw?.counts.set(code, (draw.counts.get(code) || 0) + 1);
}

function obstacleTo(group) {
  const unknown = fieldsOf(group).find((name) => !isKnownField(name));
  const currency = currencyOf(group, file);
  if (pbjs.installedModules?.length && !pbjs.installedModules.includes("priceFloors")) return "the priceFloors module";
  if (unknown !== undefined) return `the field ${unknown}`;
  // Prebid lets a bid pass that it cannot convert, and most bids are in dollars.
  if (currency !== "USD" && !pbjs.convertCurrency) return `the currency module, for ${currency}`;
}

function takesPart(adUnits) {
  if (!file || pageConfig()?.enabled === false) return false;
  // The cache holds bids from under the page's floors, which only the control could use.
  if (!draw && hasRunWithoutArm && pbjs.getConfig("useBidCache")) return false;
  return changingGroups().every((group) => {
    const obstacle = obstacleTo(group);
    if (obstacle) return warn(`Our floors are not used: the page lacks ${obstacle}.`);
    const pageFile = readPageFile();
    return (!pageFile || pageFile.data) && floorsConfig(file, group, adUnits);
  });
}

// The `file` and `group` for the next auction, if it has an arm. A draw is kept while any auction
// runs, since switching the floors module off would take that auction's floors away.
export function chooseArm(adUnits, isAnyRunning) {
  if (!takesPart(adUnits)) return;
  const isSpent = file.modelGroups.length > 1 && Math.max(...(draw?.counts.values() ?? [])) >= MOST_AUCTIONS_OF_UNIT;
  if (!draw || (!isAnyRunning && (draw.file !== file || isSpent))) {
    draw = { file, group: drawGroup(file.modelGroups), counts: new Map() };
  }
  return draw;
}
