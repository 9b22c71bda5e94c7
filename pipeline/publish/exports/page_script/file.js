// Fetches the night's floors, and again each hour.
import { readCountry } from "./fields.js";
import { armOf, isSound } from "./format.js";
import { ask, guarded, tag, warn } from "./page.js";

const HOUR_MS = 3600000;

// There is none while the publisher's own file is served in its place.
export let file;
let fileText, askedAt, loading;

async function readText() {
  let answer = await ask("prebid-floors-page.json", tag.src);
  if (!answer.ok) answer = await ask("prebid-floors.json", tag.src);
  return answer.ok && answer.text();
}

function takeFile([text]) {
  if (!text || text === fileText) return;
  const data = JSON.parse(text);
  if (!data.modelGroups?.some((group) => armOf(group.modelVersion))) file = undefined;
  else if (isSound(data)) file = data;
  else return warn("The floors file is damaged, and is not used.");
  fileText = text;
}

// It never rejects.
export function loadFile() {
  if (!loading || Date.now() - askedAt > HOUR_MS) {
    askedAt = Date.now();
    loading = Promise.all([readText(), readCountry()]).then(guarded(takeFile), () => {});
  }
  return loading;
}
