// The floors that the page has without us.
import { pbjs } from "./page.js";

// Prebid keeps a field's function for good, even if later settings leave it out.
export const pageFields = {};
const fetched = new Map();
let placeholder;

export function pageConfig() {
  const config = pbjs.getConfig?.("floors");
  Object.assign(pageFields, config?.additionalSchemaFields);
  return config && (config !== placeholder || Object.keys(config).length) ? config : undefined;
}

// The floors module copies its settings. So the object can then be made to show the page's own
// again, and a page that reads or merges its settings never meets ours.
export function setModuleConfig(floors) {
  const own = pageConfig();
  try {
    pbjs.setConfig({ floors });
  } finally {
    for (const key of Object.keys(floors)) delete floors[key];
    Object.assign(floors, own);
    placeholder = own ? undefined : floors;
  }
}

// Prebid shows nobody the file that it has fetched, so we read it too.
export function readPageFile() {
  const url = pageConfig()?.endpoint?.url;
  if (url && !fetched.has(url)) {
    const reading = {};
    reading.done = fetch(url)
      .then((answer) => (answer.status === 404 ? {} : answer.ok && answer.json()))
      .then((data) => (reading.data = data))
      .catch(() => {});
    fetched.set(url, reading);
  }
  return fetched.get(url);
}

const hasRules = (data) => data && (data.modelGroups || data.values || data.default >= 0);

// The data of the page's file or settings, in Prebid's order.
export function pageData() {
  const config = pageConfig();
  return [fetched.get(config?.endpoint?.url)?.data, config?.data].find(hasRules);
}

export const unitData = (adUnits) => pageConfig() && adUnits.map((unit) => unit.floors).find(hasRules);
export const unitMinimum = (unit) => unit.ortb2Imp?.ext?.prebid?.floors?.floorMin;
