// The floors module's settings for one of our groups: our rules, and the page's own terms.
import { fieldFunctions } from "./fields.js";
import { currencyOf, drawGroup } from "./format.js";
import { convert } from "./page.js";
import { pageConfig, pageData, unitData, unitMinimum } from "./page_floors.js";

// It throws if a minimum of the page's cannot be kept.
export function floorsConfig(file, group, adUnits) {
  const config = pageConfig() || {};
  const own = pageData() || unitData(adUnits);
  const ownGroups = own?.floorsSchemaVersion === 2 ? own.modelGroups : [];
  const ownGroup = drawGroup(ownGroups) || {};
  // Where the page has several groups and ours are copies of them, each has its terms already.
  const isCopied = (key) => ownGroups.length > 1 && file.modelGroups.some((copy) => key in copy);
  const ofPage = (key) => (isCopied(key) ? group[key] : ownGroup[key]) ?? own?.[key];
  const ofOurs = (key) => group[key] ?? file[key];

  const currency = currencyOf(group, file);
  const ownCurrency = own && !isCopied("currency") ? currencyOf(ownGroup, own) : currency;
  const inOurs = (price) => price && convert(price, ownCurrency, currency);
  if (ownCurrency !== currency && adUnits.some(unitMinimum)) {
    throw new Error(`Our floors are in ${currency}, and an ad unit's floorMin is in ${ownCurrency}.`);
  }
  const unsignalled = [ofPage("noFloorSignalBidders"), config.enforcement?.noFloorSignalBidders];
  const model = {
    ...group,
    // Prebid's draw can miss a group whose weight is a fraction.
    modelWeight: Math.ceil(group.modelWeight),
    currency,
    floorMin: Math.max(inOurs(ofPage("floorMin")) || 0, ofOurs("floorMin") || 0),
    skipRate: ofPage("skipRate") ?? config.data?.skipRate ?? config.skipRate ?? ofOurs("skipRate"),
    noFloorSignalBidders: unsignalled.find((bidders) => bidders?.length) ?? ofOurs("noFloorSignalBidders"),
  };
  return {
    ...config,
    floorMin: inOurs(config.floorMin),
    endpoint: {},
    auctionDelay: 0,
    additionalSchemaFields: { ...fieldFunctions, ...config.additionalSchemaFields },
    data: { ...file, modelWeightSum: 0, modelGroups: [model] },
  };
}
