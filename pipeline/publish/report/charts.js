// The report's charts. Plotly reads labels as markup, so no user's text is ever passed to it.
"use strict";

const COLOURS = ["#1f5fbf", "#d9730d", "#1a8a55", "#8a56d6", "#b8336a"];
const GREY = "#9aa5b4";
const currency = document.body.dataset.currency;
const stored = (id) => JSON.parse(document.getElementById(id).textContent);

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

function hourlyFloors(parent, { floors }) {
  if (!floors || floors.length < 2) return null;
  return figure(parent, "Floor by hour", "The recommendation for the next day.",
    [line("floor", floors.map((_, hour) => hour), floors, { shape: "hvh" })],
    titled("hour", { dtick: 3 }), fromZero("CPM"));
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
  const unknown = policies.filter((score) => score.uplift == null).map((score) => score.policy);
  const note = "The plans in force on this day's auctions, with 95% intervals. Blue was recommended."
    + (unknown.length ? ` The log cannot show: ${unknown.join(", ")}.` : "");
  return figure(parent, "Floor policies compared", note, [{
    type: "bar", orientation: "h",
    y: known.map((score) => `${score.policy} (${score.evidence}) `),
    x: known.map((score) => score.uplift),
    marker: { color: known.map((score) => (score.is_recommended ? COLOURS[0] : GREY)) },
    error_x: whiskers(known),
  }], titled("uplift over the logged floor", { tickformat: "+.1~%" }), { dtick: 1 });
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
  armsCompared, hourlyFloors, revenueAgainstFloor, policiesCompared, marketCurves, priceSchedules, sixRevenues,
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
