// The report's charts. Plotly reads labels as markup, so no user's text is ever passed to it.
"use strict";

const COLOURS = ["#1f5fbf", "#d9730d", "#1a8a55", "#8a56d6", "#b8336a"];
const GREY = "#9aa5b4";
const currency = document.body.dataset.currency;
const stored = (id) => JSON.parse(document.getElementById(id).textContent);

const number = (value, digits) => value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const price = (value) => (value ? number(value, value < 0.01 ? 4 : 2) : "none");
const change = (value) => `${value < 0 ? "−" : "+"}${number(100 * Math.abs(value), 1)}%`;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// Returns a function that draws, to be called once all figures have their place in the grid.
function figure(parent, title, note, traces, xaxis, yaxis, more = {}) {
  const [frame, caption, plot] = [element("figure"), element("figcaption"), element("div", "", "plot")];
  caption.append(element("h3", title), element("p", note));
  frame.append(caption, plot);
  parent.append(frame);
  const axis = (own) => ({ automargin: true, fixedrange: true, gridcolor: "#edf0f4", zerolinecolor: GREY, ...own });
  const layout = {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12 },
    colorway: COLOURS,
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    xaxis: axis(xaxis),
    yaxis: axis(yaxis),
    ...more,
  };
  return () => Plotly.newPlot(plot, traces, layout, { displayModeBar: false, responsive: true });
}

const titled = (text, more = {}) => ({ title: { text }, ...more });
const fromZero = (text) => titled(text, { rangemode: "tozero" });
const line = (name, x, y, style = {}) => ({ name, x, y, mode: "lines", line: style });
const whiskers = (scores) => ({
  array: scores.map((score) => (score.high ?? score.uplift) - score.uplift),
  arrayminus: scores.map((score) => score.uplift - (score.low ?? score.uplift)),
  thickness: 1, width: 2,
});

function hourlyFloors(parent, { floors, audience_fields: fields }) {
  if (!floors || floors.length < 2) return null;
  return figure(parent, "Floor by hour", `The recommendation for the next day${fields ? ", if an ad server takes one floor for all audiences" : ""}.`,
    [line("floor", floors.map((_, hour) => hour), floors, { shape: "hvh" })],
    titled("hour", { dtick: 3 }), fromZero("CPM"));
}

const DEVIATIONS_95 = 1.96;
const [BAND, RISKY] = ["#1f5fbf2e", "#fbe6e3c4"];

function audienceName({ audience }) {
  const stated = Object.entries(JSON.parse(audience)).filter(([, value]) => value !== "*");
  return stated.map(([field, value]) => `${field.replaceAll("_", " ")} ${value}`).join(", ") || "requests in no other audience";
}

// Each run of risky floors, as [from, to]. It ends halfway to the next safe floor.
function riskySpans({ floors, is_too_risky: isRisky }) {
  const edge = (at) => ((floors[at - 1] ?? floors[at]) + (floors[at] ?? floors[at - 1])) / 2;
  const spans = [];
  isRisky.forEach((is, at) => {
    if (is && !isRisky[at - 1]) spans.push([edge(at)]);
    if (is && !isRisky[at + 1]) spans.at(-1).push(edge(at + 1));
  });
  return spans;
}

// A high floor loses most of the revenue, which would flatten a gain of 1%. So the frame fits the
// floors up to the peak and the chosen one, and lets the rest of the curve run out of it.
function beliefFrame({ floors, gains, own_floor: own, chosen_floor: chosen, price_level: level }, low, high) {
  const last = Math.max(own, chosen, floors[gains.indexOf(Math.max(...gains))]);
  const near = (values) => values.filter((_, at) => floors[at] <= last);
  const top = Math.max(0.01, ...near(high));
  const atChosen = gains[floors.findIndex((floor) => floor >= chosen)] ?? 0;
  return { x: [0, 1.1 * Math.max(last, level)], y: [Math.min(-2 * top, 1.2 * atChosen), 1.3 * top] };
}

function chartKey(entries) {
  const key = element("ul", "", "key quiet");
  for (const [background, text] of entries) {
    const [item, swatch] = [element("li"), element("i")];
    swatch.style.background = background;
    item.append(swatch, element("span", text));
    key.append(item);
  }
  return key;
}

function gainAgainstFloor(parent, { belief }) {
  if (!belief) return null;
  const { floors, gains, errors } = belief;
  const [low, high] = [-1, 1].map((side) => gains.map((gain, at) => Math.max(-1, gain + side * DEVIATIONS_95 * errors[at])));
  const frame = beliefFrame(belief, low, high);
  const marks = [
    { name: "Price level", x: belief.price_level, color: COLOURS[3], dash: "dot" },
    ...(belief.is_own ? [] : [{ name: "Your own floor", x: belief.own_floor, color: "#5b6675", dash: "dash" }]),
    { name: belief.is_own ? "Your own floor stays" : "Chosen floor", x: belief.chosen_floor, color: COLOURS[2], width: 2.5 },
  ].sort((a, b) => b.x - a.x);
  // Each label has a row of its own above the curve, so that close floors stay readable.
  const rowTop = (row) => 1 + 0.075 * (row + 1);
  const annotations = marks.map(({ name, x, color }, row) => ({
    text: `${name}: <b>${price(x)}</b>`, x, y: rowTop(row), yref: "paper", yanchor: "top", showarrow: false,
    xanchor: x > frame.x[1] / 2 ? "right" : "left", font: { color }, bgcolor: "white", borderpad: 0,
    xshift: x > frame.x[1] / 2 ? -3 : 3,
  }));
  const spans = riskySpans(belief).filter(([from]) => from < frame.x[1]).map(([from, to]) => [from, Math.min(to, frame.x[1])]);
  // The band is a shape under the risky parts, because its colour on top would hide theirs.
  const corners = (values) => values.map((value, at) => `${floors[at]},${value.toFixed(6)}`);
  const outline = [...corners(low), ...corners(high).reverse()];
  const shapes = [
    { type: "path", layer: "below", path: `M${outline.join("L")}Z`, fillcolor: BAND, line: { width: 0 } },
    ...spans.map(([x0, x1]) => ({ type: "rect", layer: "below", x0, x1, y0: frame.y[0], y1: frame.y[1], fillcolor: RISKY, line: { width: 0 } })),
    ...marks.map(({ name, x, color, dash, width = 1.5 }, row) => (
      { type: "line", name, x0: x, x1: x, yref: "paper", y0: 0, y1: rowTop(row), line: { color, dash, width } })),
  ];
  for (const [from, to] of spans.filter(([from, to]) => to - from > frame.x[1] / 4)) {
    annotations.push({ text: "too risky", x: (from + to) / 2, y: 1, yref: "paper", yanchor: "top", showarrow: false, font: { color: "#a82a1e" } });
  }
  const edge = (name, y) => ({ ...line(name, floors, y, { color: "#1f5fbf66", width: 1 }), hoverinfo: "skip" });
  const traces = [edge("low", low), edge("high", high), {
    ...line("expected", floors, gains, { color: COLOURS[0], width: 2.5 }), hoverinfo: "text",
    hovertext: floors.map((floor, at) => `Floor ${price(floor)}: ${change(gains[at])}<br>${change(low[at])} to ${change(high[at])}`),
  }];
  const share = belief.revenue_share ? ` (${number(100 * belief.revenue_share, 0)}% of the slot's revenue)` : "";
  const whose = belief.audiences > 1 ? `the audience that earns most: ${audienceName(belief)}${share}` : "all of this slot's requests";
  const countsUnsold = belief.has_contracts || Number(document.body.dataset.sellerValue) > 0;
  const note = `The next day with one floor all day, for ${whose}.${countsUnsold ? " Revenue includes what unsold impressions are worth to you." : ""}`;
  const draw = figure(parent, "What each floor would earn", note, traces,
    titled(`floor, ${currency} CPM`, { range: frame.x, zeroline: false }),
    titled("revenue against your own floor", { range: frame.y, tickformat: "+.1~%" }),
    { shapes, annotations, showlegend: false, hovermode: "x", margin: { l: 10, r: 10, t: 22 * marks.length, b: 10 } });
  const card = parent.lastElementChild;
  card.className = "wide";
  card.querySelector("h3").append(" ", element("span", "modelled", "tag modelled"));
  const stroke = (color) => `linear-gradient(${color}, ${color}) center / 100% 2px no-repeat`;
  card.append(chartKey([
    [`${stroke(COLOURS[0])}, ${BAND}`, "The expected gain or loss, with its 95% range."],
    ...(spans.length ? [[RISKY, "Too risky: these floors would lose too much if prices moved unexpectedly. That is why the chosen floor may lie left of the peak."]] : []),
    [stroke(COLOURS[2]), "The chosen floor must also gain clearly, lie near floors that were served, and obey your settings."],
    [stroke(COLOURS[3]), "The price level is the forecast of a high top bid: about one request in 14 reaches it."],
  ]));
  return draw;
}

function revenueAgainstFloor(parent, { revenue_curve: curve, floors }) {
  if (!curve) return null;
  const band = floors && {
    type: "rect", yref: "paper", y0: 0, y1: 1, x0: Math.min(...floors), x1: Math.max(...floors),
    fillcolor: "#1a8a5522", line: { color: "#1a8a5588", width: 1 },
  };
  return figure(parent, "Revenue against floor",
    "Replayed on the days that the plan was fitted to. Green marks the recommended floors.",
    [line("revenue", curve.reserve, curve.revenue)],
    fromZero("all-day floor, CPM"), fromZero(`${currency} a day`), { shapes: band ? [band] : [] });
}

function policiesCompared(parent, { policies = [] }) {
  const known = policies.filter((score) => score.uplift != null);
  if (known.length < 2 || known.every((score) => score.uplift === 0)) return null;
  const name = ({ policy, is_recommended: isPlan }) => (isPlan && ["planned", "experiment", "audience"].includes(policy) ? "our plan" : policy);
  const unknown = policies.filter((score) => score.uplift == null).map(name);
  const note = "The plans in force on this day's auctions, with 95% intervals. Blue was recommended."
    + (unknown.length ? ` The log cannot show: ${unknown.join(", ")}.` : "");
  return figure(parent, "Floor policies compared", note, [{
    type: "bar", orientation: "h",
    y: known.map((score) => `${name(score)} (${score.evidence}) `),
    x: known.map((score) => score.uplift),
    marker: { color: known.map((score) => (score.is_recommended ? COLOURS[0] : GREY)) },
    error_x: whiskers(known),
  }], titled("uplift over your own floors", { tickformat: "+.1~%" }), { dtick: 1 });
}

function armsCompared(parent, { arms = [] }) {
  // An arm that another tool named has the user's text for a name.
  const label = (row, index) => `${/^\w{1,24}$/.test(row.arm) ? row.arm : `arm ${index}`} at ${row.floor.toPrecision(3)} `;
  const known = arms.filter((row) => row.low != null && row.high != null);
  if (!known.length) return null;
  return figure(parent, "Arms of the experiment",
    "Randomised, with 95% intervals and each arm's mean floor. Blue is all floored traffic.", [{
      type: "bar", orientation: "h",
      y: known.map(label),
      x: known.map((row) => row.uplift),
      hovertext: known.map((row) => `${row.auctions.toLocaleString("en")} auctions, ${Math.round(100 * row.fill)}% sold`),
      marker: { color: known.map((row) => (row.arm === "all" ? COLOURS[0] : GREY)) },
      error_x: whiskers(known),
    }], titled("uplift over the control", { tickformat: "+.1~%" }), { dtick: 1 });
}

function marketCurves(parent, { curves, hours }) {
  if (!curves) return null;
  const names = { pi: "accepted top bid", phi: "payment", psi: "spread of payments" };
  const traces = Object.entries(names).flatMap(([key, name], index) => [
    line(name, curves.xi, curves[key], { color: COLOURS[index] }),
    ...(hours ? [{
      name, x: hours.xi, y: hours[key], mode: "markers", showlegend: false,
      marker: { color: COLOURS[index], size: 5, opacity: 0.55 },
    }] : []),
  ]);
  const note = curves.is_assumed
    ? "Modelled: the log does not count bidders, so their number is assumed."
    : `Lines are fitted to the window (${curves.method.replaceAll("_", " ")}). Dots are this day's observed hours.`;
  return figure(parent, "Prices against competition", note, traces, titled("bidders per auction"), fromZero("CPM"));
}

function priceSchedules(parent, { schedules }) {
  if (!schedules) return null;
  const traces = schedules.flatMap((plan, index) => [
    { ...line(plan.label, plan.days_before, plan.price, { color: COLOURS[index] }), mode: "lines+markers", marker: { size: 4 } },
    line("its cap", plan.days_before, plan.price_cap, { color: COLOURS[index], dash: "dot", width: 1 }),
  ]);
  return figure(parent, "Guaranteed price under its cap", `Modelled, for delivery on ${schedules[0].delivery_day}.`,
    traces, titled("days before delivery", { autorange: "reversed" }), fromZero("CPM"));
}

function sixRevenues(parent, { six_revenues: models }) {
  if (!models) return null;
  const y = ["Top bids ", "Paid (observed) ", "Spot estimate ", "Planned ", "With the day's bids ", "Stressed "];
  return figure(parent, "The six revenues",
    "The last three are modelled: a whole selling period for this day, priced the day before.",
    models.map((plan) => ({ type: "bar", orientation: "h", name: plan.label, y, x: plan.revenues })),
    titled(currency), { autorange: "reversed" }, { showlegend: true });
}

const SLOT_CHARTS = [
  gainAgainstFloor, armsCompared, hourlyFloors, revenueAgainstFloor, policiesCompared,
  marketCurves, priceSchedules, sixRevenues,
];

function leverTraces(name, rows, color) {
  const ranges = rows.filter((row) => row.uplift == null && row.uplift_low != null);
  const bars = {
    name, type: "bar", x: ranges.map((row) => row.day), base: ranges.map((row) => row.uplift_low),
    y: ranges.map((row) => row.uplift_high - row.uplift_low), marker: { color, opacity: 0.25 },
    hoverinfo: "text", hovertext: ranges.map((row) => `${(100 * row.uplift_low).toFixed(1)}% to ${(100 * row.uplift_high).toFixed(1)}%`),
  };
  const points = { ...line(name, rows.map((row) => row.day), rows.map((row) => row.uplift), { color }), mode: "lines+markers" };
  if (ranges.length === rows.length) return [bars];
  return ranges.length ? [{ ...bars, showlegend: false }, points] : [points];
}

function drawDays() {
  const { trend, frontier } = stored("days");
  const parent = document.getElementById("trend");
  const paid = trend.filter((row) => row.evidence === "observed");
  const levers = new Map();
  for (const row of trend.filter((row) => row.evidence !== "observed")) {
    const name = `${row.lever.replace("reserves", "floors")} (${row.evidence})`;
    levers.set(name, [...(levers.get(name) ?? []), row]);
  }
  const dates = { type: "date", tickformat: "%e %b", dtick: 864e5 * Math.ceil(paid.length / 6) };
  const draws = [figure(parent, "Revenue by day", paid.some((row) => row.unconfirmed_revenue) ? "Observed, with top bids that nothing confirms." : "Observed.",
    [{ type: "bar", x: paid.map((row) => row.day), y: paid.map((row) => row.revenue) }], dates, titled(currency))];
  if (levers.size) {
    const traces = [...levers].flatMap(([name, rows], index) => leverTraces(name, rows, COLOURS[index % COLOURS.length]));
    draws.push(figure(parent, "Uplift of each lever", "Each against its own baseline. Bars are days that have only a range.",
      traces, dates, { tickformat: "+.1~%", rangemode: "tozero" }, { showlegend: true }));
  }
  if (frontier.length > 1) {
    draws.push(figure(document.getElementById("frontier"), "Revenue against quality",
      "Modelled: what the next day could reach with more or less weight on quality. The larger dot is the plan.", [{
        x: frontier.map((point) => point.quality), y: frontier.map((point) => point.exchange_revenue),
        text: frontier.map((point) => `contracts.gamma = ${point.gamma.toPrecision(3)}`), mode: "lines+markers",
        marker: { size: frontier.map((point) => (point.is_chosen ? 13 : 5)) },
      }], titled("placement quality"), titled(`exchange revenue, ${currency}`)));
  }
  draws.forEach((draw) => draw());
}

drawDays();
