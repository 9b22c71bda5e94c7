// Sends events, a few seconds later or when the visitor turns away, and only with consent.
import { ask, guarded, pbjs, server, settings } from "./page.js";

const WAIT_MS = 3000;
// A closing page may have 64 KB under way, for all of its scripts.
const MOST_CHARACTERS = 16000;

// `permit` is the state of consent under which Prebid last allowed us.
let isSampled, permit, sendTimer;
let waiting = [];

const consentState = () => JSON.stringify([pbjs.getConsentMetadata?.(), pbjs.getConfig("allowActivities")]);

function withdraw() {
  permit = undefined;
  waiting = [];
}

export function registerAdapter() {
  isSampled = Math.random() < settings.rate;
  const adapter = { enableAnalytics: guarded(() => (permit = consentState())), disableAnalytics: withdraw };
  pbjs.registerAnalyticsAdapter({ code: "slotyield", adapter });
}

// Before version 11, Prebid looks at consent only when an adapter is enabled, so we are enabled anew
// for each auction. It answers in the auction's next hook.
export function askForPermit() {
  permit = undefined;
  pbjs.enableAnalytics({ provider: "slotyield" });
}

export function heedAnswer() {
  if (!permit) withdraw();
}

export const sendEvents = guarded(() => {
  sendTimer = clearTimeout(sendTimer);
  // After a change of consent, events wait for the next auction's answer.
  if (!waiting.length || permit !== consentState()) return;
  const events = waiting.map(([event, { id, start }]) => ({ ...event, id, age: Date.now() - start, sample_rate: settings.rate }));
  waiting = [];
  // Not sendBeacon, which always sends cookies.
  ask("events", server, { method: "POST", keepalive: true, body: JSON.stringify(events) }).catch(() => {});
});

export const isReporting = () => isSampled && !!permit;

export function report(event, { id, start }) {
  if (!isReporting()) return;
  waiting.push([event, { id, start }]);
  if (document.hidden || JSON.stringify(waiting).length > MOST_CHARACTERS) sendEvents();
  else sendTimer ||= setTimeout(sendEvents, WAIT_MS);
}
