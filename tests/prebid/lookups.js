// Prints the floor that the real Prebid.js gives each request under each of many floors files.
// It reads {domain, cases: [{floors, requests, draw}]} on standard input; lookups.py describes them.
const fs = require("fs");
const path = require("path");
const { JSDOM, VirtualConsole } = require("jsdom");

const { domain, cases } = JSON.parse(fs.readFileSync(0, "utf8"));
const chunks = path.join(__dirname, "node_modules/prebid.js/dist/chunks");
const read = (name) => fs.readFileSync(path.join(chunks, name), "utf8");

async function main() {
  const options = { url: `http://${domain}/`, runScripts: "outside-only" };
  const { window } = new JSDOM("<!doctype html>", { ...options, virtualConsole: new VirtualConsole() });
  // Nothing leaves the process.
  Object.assign(window, { Request, Response, Headers, AbortController, fetch: async () => new Response("") });
  const needs = JSON.parse(read("dependencies.json"));
  const shared = new Set([...needs["prebid-core.js"], ...needs["priceFloors.js"]]);
  for (const name of [...shared, "priceFloors.js", "prebid-core.js"]) window.eval(read(name));
  const { pbjs } = window;
  pbjs.processQueue();
  await new Promise((resolve) => pbjs.que.push(resolve));
  // Prebid checks types against its own window's, so arguments are made there.
  const inWindow = (value) => window.JSON.parse(JSON.stringify(value));

  let seen, requests, asked;
  for (const code of ["a", "b"]) {
    const nothing = () => inWindow([]);
    pbjs.registerBidAdapter(null, code, { code, isBidRequestValid: () => true, buildRequests: nothing, interpretResponse: nothing });
  }
  // An adapter's copy of `getFloor` is tied to its one ad unit, and this one is not.
  pbjs.onEvent("bidRequested", ({ bids: [bid] }) => {
    const floors = requests.map((request) => {
      asked = request;
      const size = request.size ? inWindow(request.size.split("x").map(Number)) : "*";
      const unit = { ...bid, adUnitCode: request.adUnitCode, mediaTypes: {} };
      const given = bid.getFloor?.call(unit, { mediaType: request.mediaType, size });
      return given?.floor ? [given.floor, given.currency] : null;
    });
    seen[bid.bidder] = { floors, skipped: bid.floorData.skipped, version: bid.floorData.modelVersion };
  });
  // A stand-in for the ad server's tag, from which Prebid takes `gptSlot`.
  const slotOf = ({ adUnitCode, gptSlot }) => ({ getSlotElementId: () => adUnitCode, getAdUnitPath: () => gptSlot });
  window.googletag = { apiReady: true, pubads: () => ({ getSlots: () => requests.map(slotOf) }) };

  const answers = [];
  for (const each of cases) {
    [seen, requests] = [{}, each.requests];
    const config = inWindow({ floors: each.floors });
    const fields = ["country", "deviceType", "section", "hourOfDay"].map((name) => [name, () => asked[name]]);
    config.floors.additionalSchemaFields = Object.assign(inWindow({}), Object.fromEntries(fields));
    pbjs.setConfig(config);
    window.Math.random = () => each.draw;
    const unit = { code: "unit", mediaTypes: { banner: { sizes: [[1, 1]] } }, bids: [{ bidder: "a" }, { bidder: "b" }] };
    await pbjs.requestBids(inWindow({ adUnits: [unit], auctionId: `auction-${answers.length}` }));
    answers.push(seen);
  }
  process.stdout.write(JSON.stringify(answers), () => process.exit(0));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
