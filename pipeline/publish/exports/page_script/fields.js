// The fields of the rules that Prebid.js does not have by itself.
import { ask, guarded, pbjs, server, settings } from "./page.js";
import { pageConfig, pageFields } from "./page_floors.js";

let country, clock;

const ownFields = {
  country: () => country,
  // Devices are told apart as Prebid Server does it.
  deviceType() {
    if (/phone|android.*mobile|mobile.*android/i.test(navigator.userAgent)) return "phone";
    return /tablet|ipad|android|windows nt.*touch/i.test(navigator.userAgent) ? "tablet" : "desktop";
  },
  hourOfDay() {
    clock ||= new Intl.DateTimeFormat("en-GB", { hour: "numeric", hourCycle: "h23", timeZone: settings.zone });
    return parseInt(clock.format(Date.now()));
  },
};

// The page's own floors are spelled as its own functions spell them, so those come first.
export function givenByPage(name) {
  pageConfig();
  return pageFields[name] ?? window.slotyield?.[name];
}

export const fieldValue = guarded((name, request, response = {}) => {
  const source = givenByPage(name) ?? ownFields[name];
  return String((typeof source === "function" ? source(request, response) : source) ?? "") || undefined;
});

export const fieldFunctions = Object.fromEntries(
  [...Object.keys(ownFields), ...settings.attributes].map((name) => [name, fieldValue.bind(null, name)]),
);

export function isKnownField(name) {
  const { userIds } = pageConfig() || {};
  // Prebid has tiers of user ids from version 10.
  const tiers = Object.keys((!/^v[89]\./.test(pbjs.version) && userIds) || {}).map((tier) => `userId.${tier}`);
  const known = ["adUnitCode", "gptSlot", "size", "mediaType", "domain", ...Object.keys(fieldFunctions), ...tiers];
  return known.includes(name) || typeof pageFields[name] === "function";
}

export async function readCountry() {
  if (settings.asksCountry && !givenByPage("country")) ({ country } = await (await ask("country", server)).json());
}
