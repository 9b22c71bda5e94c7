// A publisher's page as it was before Slotyield, with a stand-in for the ad server's tag.
// `setup` holds the test's additions to Prebid's settings, and `setup.then` runs after them.
const slots = ["top", "side"].map((id) => ({
  targeting: {},
  getSlotElementId: () => id,
  getAdUnitPath: () => `/1/news/${id}`,
  getTargetingKeys() { return Object.keys(this.targeting); },
  getTargeting(key) { return [this.targeting[key] ?? []].flat(); },
  updateTargetingFromMap(map) {
    for (const [key, value] of Object.entries(map)) {
      if (value == null) delete this.targeting[key];
      else this.targeting[key] = value;
    }
  },
}));
const service = { getSlots: () => slots, getTargetingKeys: () => [], addEventListener() {} };
window.googletag = { apiReady: true, cmd: { push: (command) => command() }, pubads: () => service };

// The stand-in ad server shows Prebid's winner from 1.00 up. Under that, its own line item wins.
function requestAd(slot, told) {
  const { hb_adid, hb_pb, sy_arm = null, sy_floor = null } = slot.targeting;
  given.server.push(copy(slot.targeting));
  const isShown = hb_pb >= 1 && slot.targeting.hb_format !== "video";
  if (isShown) {
    const frame = document.getElementById(slot.getSlotElementId()).appendChild(document.createElement("iframe"));
    pbjs.renderAd(frame.contentDocument, hb_adid);
  }
  return { slot: slot.getSlotElementId(), sy_arm, sy_floor, is_shown: isShown, ...told[slot.getSlotElementId()] };
}

// All that the bidders and the ad server were given.
window.given = { bidders: [], server: [] };
const copy = (value) => JSON.parse(JSON.stringify(value, (key, part) => (typeof part === "function" ? "function" : part)));

// In version 8, a page can register only a bare adapter, and not a bidder's description.
function registerBidder(spec) {
  if (parseInt(pbjs.version.slice(1)) >= 9) return pbjs.registerBidAdapter(null, spec.code, spec);
  async function callBids(request, addBidResponse, done) {
    try {
      const { url, method, data } = spec.buildRequests(request.bids, request);
      const body = await (await fetch(url, { method, body: data })).json();
      for (const offer of spec.interpretResponse({ body })) {
        const asked = request.bids.find((bid) => bid.bidId === offer.requestId);
        const bid = { ...pbjs.createBid(1), ...offer, bidderCode: spec.code, originalCpm: offer.cpm, originalCurrency: offer.currency };
        for (const key of ["auctionId", "transactionId", "adUnitId"]) bid[key] = asked[key];
        addBidResponse(asked.adUnitCode, bid);
      }
    } finally {
      done.call(request);
    }
  }
  pbjs.registerBidAdapter(() => ({ callBids, getSpec: () => spec }), spec.code);
}

let told, values;
window.pbjs ||= {};
(pbjs.que ||= []).push(() => {
  for (const code of ["one", "two", "three", "four"]) {
    registerBidder({
      code,
      isBidRequestValid: () => true,
      supportedMediaTypes: ["banner", "video"],
      buildRequests(bids, request) {
        given.bidders.push(copy({ ...request, floors: bids.map((bid) => bid.getFloor?.()) }));
        const imps = bids.map((bid) => {
          const floor = bid.getFloor?.().floor ?? 0;
          told[bid.adUnitCode] = { floor, version: bid.floorData?.modelVersion ?? null };
          const price = values[bid.adUnitCode]?.[code];
          return { id: bid.bidId, size: bid.sizes[0], ...(typeof price === "object" ? price : { cpm: price }) };
        });
        return { method: "POST", url: values.urls?.[code] ?? "/bid", data: JSON.stringify(imps) };
      },
      interpretResponse: ({ body }) =>
        body.map(({ id, size: [width, height], ...offer }) => ({
          requestId: id, width, height, currency: "USD", ttl: 300, creativeId: "c", netRevenue: true, ad: "<p>ad</p>", ...offer,
        })),
    });
  }
  const unit = (code, size) => ({ code, mediaTypes: { banner: { sizes: [size] } }, bids: [{ bidder: "one" }, { bidder: "two" }] });
  pbjs.addAdUnits([unit("top", [728, 90]), unit("side", [300, 250])]);
  const data = { currency: "USD", schema: { fields: ["adUnitCode"] }, values: { top: 0.5, side: 0.25 } };
  const { withoutFloors, then, ...config } = setup;
  window.ownData = data;
  pbjs.setConfig({
    ...(!withoutFloors && { floors: { data } }),
    ortb2: { user: { id: "visitor-4711", ext: { eids: [{ source: "example.com", uids: [{ id: "visitor-4711" }] }] } } },
    ...config,
  });
  then?.();
});

// One auction, in which each bidder has the given price, or bid, for each slot. Gives the ad requests.
window.showAds = (prices) =>
  new Promise((done) =>
    pbjs.que.push(() => {
      [told, values] = [{}, prices];
      pbjs.requestBids({
        timeout: prices.timeout ?? 20000,
        bidsBackHandler() {
          pbjs.setTargetingForGPTAsync();
          const requests = slots.map((slot) => requestAd(slot, told));
          setTimeout(done, 0, requests);
        },
      });
    }),
  );
