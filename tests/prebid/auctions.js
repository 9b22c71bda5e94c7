// Runs auctions in the real Prebid.js, and prints the floors that a bidder is given, and the events.
// It reads a request as JSON on standard input, which harness.py describes.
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

const DEVICE_TYPES = { desktop: 2, phone: 4, tablet: 5 };
const pair = (size) => size.split("x").map(Number);

function adUnit({ code, gptSlot, gpid, mediaType = "banner", size = "1x1", bids = [] }, index) {
  const sizes = [size].flat().map(pair);
  const shapes = { banner: { sizes }, video: { playerSize: sizes, context: "instream" } };
  const data = gptSlot ? { adserver: { name: "gam", adslot: gptSlot } } : undefined;
  const bidders = new Set(["recorder", ...bids.map((bid) => bid.bidder)]);
  return {
    code,
    mediaTypes: Object.fromEntries([mediaType].flat().map((type) => [type, shapes[type] ?? {}])),
    ortb2Imp: { ext: { gpid, data } },
    bids: [...bidders].map((bidder) => ({ bidder, params: { index } })),
  };
}

function answer(asked, unit, { bidder, size, mediaType, ...rest }) {
  const [width, height] = pair(size ?? [unit.size ?? "1x1"].flat()[0]);
  return {
    requestId: asked.bidId,
    width,
    height,
    mediaType: mediaType ?? [unit.mediaType ?? "banner"].flat()[0],
    currency: "USD",
    ttl: 300,
    creativeId: "c",
    netRevenue: true,
    ad: "<p>ad</p>",
    vastUrl: "http://localhost/vast",
    ...rest,
  };
}

async function main() {
  const window = loadPrebid();
  const { pbjs } = window;
  // Prebid checks types against its own window's, so arguments are made there.
  const inWindow = (value) => window.JSON.parse(JSON.stringify(value));
  await new Promise((resolve) => pbjs.que.push(resolve));

  let seen, units;
  const named = request.auctions.flat().flatMap((unit) => unit.bids ?? []);
  for (const code of new Set(["recorder", ...named.map((bid) => bid.bidder)])) {
    pbjs.registerBidAdapter(null, code, {
      code,
      supportedMediaTypes: inWindow(["banner", "video", "native"]),
      isBidRequestValid: () => true,
      buildRequests(bids) {
        if (code !== "recorder") return { method: "GET", url: "http://localhost/bid", bids };
        for (const bid of bids) {
          const given = bid.getFloor ? bid.getFloor() : {};
          seen[bid.params.index] = { floor: null, currency: null, ...given, ...bid.floorData };
        }
        return inWindow([]);
      },
      interpretResponse: (_, { bids }) =>
        inWindow(
          bids.flatMap((asked) => {
            const unit = units[asked.params.index];
            const own = unit.bids.filter((bid) => bid.bidder === code);
            return own.map((bid) => answer(asked, unit, bid));
          }),
        ),
    });
  }

  const config = inWindow({
    floors: { endpoint: { url: "http://localhost/floors.json" }, auctionDelay: 5000 },
    ...request.config,
  });
  // A bid is looked up with its request, which names its unit.
  const ofUnit = (field) => (asked) => units[asked.params.index][field];
  const fields = { country: ofUnit("country"), deviceType: ofUnit("deviceType") };
  if (config.floors) config.floors.additionalSchemaFields = Object.assign(inWindow({}), fields);
  pbjs.setConfig(config);

  const events = [];
  for (const eventType of request.wantsEvents ? ["auctionEnd", "bidWon"] : []) {
    pbjs.onEvent(eventType, (args) => events.push(JSON.stringify({ eventType, args })));
  }
  const floors = [];
  for (units of request.auctions) {
    floors.push((seen = []));
    const { country, deviceType } = units[0];
    const ortb2 = { device: { geo: { country }, devicetype: DEVICE_TYPES[deviceType] } };
    await pbjs.requestBids(inWindow({ adUnits: units.map(adUnit), ortb2 }));
    for (const { code } of units.filter((unit) => unit.renders)) {
      const { hb_adid } = pbjs.getAdserverTargetingForAdUnitCode(code);
      if (hb_adid) pbjs.markWinningBidAsUsed(inWindow({ adId: hb_adid, events: true }));
    }
  }
  process.stdout.write(JSON.stringify({ floors, events }), () => process.exit(0));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
