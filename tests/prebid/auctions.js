// Runs auctions in the real Prebid.js, and prints the floors that a bidder is given.
// Reads {file, units: [{code, gptSlot?, size?}], auctions, seed} as JSON on standard input.
const fs = require("fs");
const path = require("path");
const { JSDOM, VirtualConsole } = require("jsdom");

const request = JSON.parse(fs.readFileSync(0, "utf8"));
const chunks = path.join(__dirname, "node_modules/prebid.js/dist/chunks");
const read = (name) => fs.readFileSync(path.join(chunks, name), "utf8");

function loadPrebid() {
  const { window } = new JSDOM("<!doctype html><body></body>", {
    url: "http://localhost/",
    runScripts: "outside-only",
    virtualConsole: new VirtualConsole(),
  });
  // Nothing leaves the process: every fetch is answered with the file.
  Object.assign(window, { Request, Response, Headers, AbortController });
  window.fetch = async () => new Response(request.file, { status: 200 });
  let state = request.seed + 1;
  window.Math.random = () => (state = (state * 48271) % 2147483647) / 2147483647;

  const needs = JSON.parse(read("dependencies.json"));
  const shared = new Set([...needs["prebid-core.js"], ...needs["priceFloors.js"]]);
  for (const name of [...shared, "priceFloors.js", "prebid-core.js"]) window.eval(read(name));
  window.pbjs.processQueue();
  return window;
}

async function main() {
  const window = loadPrebid();
  const { pbjs } = window;
  // Prebid checks types against its own window's, so arguments are made there.
  const inWindow = (value) => window.JSON.parse(JSON.stringify(value));
  await new Promise((resolve) => pbjs.que.push(resolve));

  let seen;
  pbjs.registerBidAdapter(null, "recorder", {
    code: "recorder",
    isBidRequestValid: () => true,
    interpretResponse: () => [],
    buildRequests(bids) {
      for (const bid of bids) {
        const answer = bid.getFloor ? bid.getFloor() : {};
        seen[bid.params.index] = { floor: null, currency: null, ...answer, ...bid.floorData };
      }
      return inWindow([]);
    },
  });
  const floors = { endpoint: { url: "http://localhost/floors.json" }, auctionDelay: 5000 };
  pbjs.setConfig(inWindow({ floors }));

  const adUnits = request.units.map(({ code, gptSlot, size = "1x1" }, index) => ({
    code,
    mediaTypes: { banner: { sizes: [size.split("x").map(Number)] } },
    ortb2Imp: gptSlot ? { ext: { data: { adserver: { name: "gam", adslot: gptSlot } } } } : {},
    bids: [{ bidder: "recorder", params: { index } }],
  }));
  const auctions = [];
  for (let n = 0; n < request.auctions; n++) {
    auctions.push((seen = []));
    await pbjs.requestBids(inWindow({ adUnits }));
  }
  process.stdout.write(JSON.stringify(auctions), () => process.exit(0));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
