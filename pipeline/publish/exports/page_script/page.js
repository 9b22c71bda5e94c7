// The page that we run in, and the means to fail there without harm.

/* global SETTINGS -- script.py writes them in */
export const settings = SETTINGS;
export const tag = document.currentScript;
export const pbjs = (window[tag.dataset.pbjs || "pbjs"] ||= {});
export const server = settings.server || tag.src;

const warned = new Set();

export function warn(problem) {
  if (!warned.has(`${problem}`)) console.warn("slotyield:", problem);
  warned.add(`${problem}`);
}

export function guarded(work) {
  return (...given) => {
    try {
      return work(...given);
    } catch (error) {
      warn(error);
    }
  };
}

export async function ask(name, base, options) {
  return fetch(new URL(name, base), { credentials: "omit", referrerPolicy: "origin", ...options });
}

// The one value that all have, if there is one.
export const only = (values) => (new Set(values).size === 1 ? values[0] : undefined);

// It throws where Prebid has no rate.
export function convert(price, from, to) {
  return from === to ? price : pbjs.convertCurrency(price, from, to);
}
