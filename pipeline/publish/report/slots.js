// The searchable list of slots. Only one slot's charts exist at a time, so thousands stay quick.
"use strict";

const MOST_LISTED = 100;
const SHOWS = {
  all_bids: "every bid",
  top_two: "the top two bids",
  payments: "payments alone",
  one_buyer: "one buyer's wins",
};
const slots = stored("slots");
const byId = (id) => document.getElementById(id);
let chosen = slots[0];

const VERDICTS = { gain: "a gain", loss: "a loss", no_difference: "no difference", open: "still open" };

function experimentFact(all) {
  if (all.baseline === "stand_in") return "Experiment: the control cannot carry your own floors, so there is no uplift to give.";
  if (all.low == null || all.high == null) return "Experiment: too few auctions to compare with the control yet.";
  return `Experiment, ${all.days} day(s): ${change(all.uplift)} over ${all.baseline === "no_floors" ? "no floor at all, not your own" : "your own floors"} `
    + `(${change(all.low)} to ${change(all.high)}), ${VERDICTS[all.verdict]}.`
    + (all.needed ? ` It needs about ${number(Number(all.needed.toPrecision(2)), 0)} more auctions.` : "")
    + (all.seller_value ? ` An unsold impression counts as ${all.seller_value}.` : "")
    + (all.replayed == null ? "" : ` A replay, in which nobody reacts, gives ${change(all.replayed)}.`);
}

function floorFact(slot) {
  const [low, high] = [Math.min(...slot.floors), Math.max(...slot.floors)].map(price);
  const floor = slot.typical_floor != null ? `typically ${price(slot.typical_floor)}` : low === high ? low : `${low} to ${high} by hour`;
  const own = slot.own_floor ? `; your own is ${slot.audience_fields ? "typically " : ""}${price(slot.own_floor)}` : "; you have none of your own";
  const whose = ["logged", "own"].includes(slot.policy) ? ", your own" : own;
  const by = slot.audience_fields ? ` by ${slot.audience_fields.replaceAll("_", " ")}` : "";
  return `Floor${by}: ${floor}${floor === "none" && whose !== own ? "" : whose}. ${slot.floor_reason ?? ""}`;
}

// Where audiences have different floors, they have different trials too.
function trialFact({ belief, trials, typical_floor: typical }) {
  if (belief?.audiences > 1) {
    return belief.trials.length ? `The Prebid file also tries ${belief.trials.map(price).join(", ")} for ${audienceName(belief)}.` : null;
  }
  return trials && `The Prebid file also tries ${typical == null ? trials.map(price).join(", ") : "other floors"}.`;
}

function facts(slot) {
  const lines = [];
  if (slot.auctions) {
    const bidders = slot.bidders == null ? "" : `, with ${number(slot.bidders, 1)} bidders each`;
    lines.push(`${number(slot.auctions, 0)} ${slot.auction_type.replace("_", "-")} auctions${bidders}, `
      + `paid ${number(slot.revenue, 2)} ${currency}. The log shows ${SHOWS[slot.log_detail]}.`);
  } else {
    lines.push("No auctions on this day.");
  }
  if (slot.floors) lines.push(floorFact(slot));
  if (slot.expected_gain) {
    lines.push(`Expected gain over your own floors (modelled): ${number(slot.expected_gain, 2)} ${currency} a day, `
      + `give or take ${number(DEVIATIONS_95 * slot.gain_error, 2)}.`);
  }
  if (slot.is_raised) {
    lines.push("Contracts raise this floor to keep impressions for themselves, so exchange revenue alone may fall.");
  }
  lines.push(trialFact(slot));
  const all = slot.arms?.find((row) => row.arm === "all");
  if (all) lines.push(experimentFact(all));
  if (slot.guaranteed_share) {
    lines.push(`Guaranteed: sell up to ${number(100 * slot.guaranteed_share, 0)}% of a day in advance.`);
  } else if (slot.offer_reason) {
    lines.push(`Guaranteed: sell nothing in advance. ${slot.offer_reason}`);
  }
  return [...lines, slot.caveat].filter(Boolean);
}

function show(slot) {
  chosen = slot;
  const charts = byId("slot-charts");
  charts.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
  charts.replaceChildren();
  byId("slot-name").textContent = slot.slot;
  byId("slot-facts").replaceChildren(...facts(slot).map((text) => element("li", text)));
  SLOT_CHARTS.map((chart) => chart(charts, slot)).forEach((draw) => draw?.());
}

function list() {
  const wanted = byId("search").value.trim().toLowerCase();
  const found = slots.filter((slot) => slot.slot.toLowerCase().includes(wanted));
  byId("slot-list").replaceChildren(...found.slice(0, MOST_LISTED).map((slot) => {
    const [item, button] = [element("li"), element("button")];
    button.append(element("span", slot.slot), element("span", number(slot.revenue, 2)));
    button.setAttribute("aria-current", slot === chosen);
    button.onclick = () => {
      byId("slot-list").querySelector("[aria-current=true]")?.setAttribute("aria-current", false);
      button.setAttribute("aria-current", true);
      show(slot);
    };
    item.append(button);
    return item;
  }));
  const listed = number(Math.min(found.length, MOST_LISTED), 0);
  byId("slot-count").textContent = `${listed} of ${number(found.length, 0)} slots, by revenue`;
}

byId("search").oninput = list;
list();
if (chosen) show(chosen);
