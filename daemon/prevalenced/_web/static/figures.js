// What each plot shows. A figure is a function from days (estimate records) to Plotly traces and layout.

const DAY_MS = 86_400_000;
const FEWEST_DAYS = 7; // that a plot has room for
const LOWER_PANEL = { yaxis: "y2" };

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const percent = (share) => `${(share * 100).toFixed(2)}%`;
const whole = (number) => Math.round(number).toLocaleString("en");
const ratio = (number) => number.toFixed(2);
const words = (code) => code.replaceAll("_", " ");
const between = (lower, upper) => (lower == null ? "" : ` (${percent(lower)} to ${percent(upper)})`);
const any = (days, field) => days.some((day) => day[field]);

// `told` is each day's line in the readout, or null. It is ours: plots.js reads it, and Plotly ignores it.
// With a group for each, the legend wraps like text instead of falling into one long column.
function series(days, name, value, tell, style) {
  const y = days.map((day) => (typeof value === "string" ? day[value] : value(day)) ?? null);
  const told = y.map((number, index) => (number === null || !tell ? null : tell(number, days[index])));
  return { name, legendgroup: name, x: days.map((day) => day.date), y, told, hoverinfo: "none", ...style };
}

// A value with no neighbour would be invisible as a line, so it gets a dot.
function line(days, name, field, tell, tint, { dash = "solid", width = 2, ...style } = {}) {
  const alone = (index) => days[index - 1]?.[field] == null && days[index + 1]?.[field] == null;
  return series(days, name, field, tell, {
    mode: "lines+markers",
    line: { color: colour(tint), dash, width },
    marker: { size: days.map((_, index) => (alone(index) ? 7 : 0)), opacity: 1, line: { width: 0 } },
    ...style,
  });
}

function bars(days, name, value, tint, { shape = "", tell = whole, ...style } = {}) {
  const pattern = { shape, size: 5, solidity: 0.35, fgcolor: colour("card"), fillmode: "overlay", fgopacity: 1 };
  const width = days.length > 120 ? DAY_MS : 0.85 * DAY_MS;
  return series(days, name, value, tell, { type: "bar", width, marker: { color: colour(tint), pattern }, ...style });
}

function rule(days, name, level, dash) {
  const ends = [Date.parse(days[0].date) - FEWEST_DAYS * DAY_MS, Date.parse(days.at(-1).date) + DAY_MS];
  const x = ends.map((end) => new Date(end).toISOString().slice(0, 10));
  return { name, legendgroup: name, x, y: [level, level], mode: "lines", line: { color: colour("ink"), dash, width: 1.3 }, hoverinfo: "skip" };
}

// One block for each day, so that the band stops at withheld days and shows on a lone one.
function band(days, name) {
  const height = (day) => (day.prevalence_lower == null ? null : day.prevalence_upper - day.prevalence_lower);
  return series(days, name, height, null, {
    type: "bar",
    base: days.map((day) => day.prevalence_lower ?? 0),
    width: DAY_MS,
    marker: { color: colour("band"), line: { width: 0 } },
  });
}

function withheldMarks(days, name, reasons, marker) {
  const height = (day) => (reasons.includes(day.withheld) ? 0 : null);
  return series(days, name, height, null, { mode: "markers", marker, cliponaxis: false });
}

function prevalence(days, { threshold, confidence }, width) {
  const size = Math.min(Math.max(width / days.length, 3), 7);
  const htE = (value, day) => percent(value) + between(day.prevalence_lower, day.prevalence_upper);
  const nowcast = (value, day) => percent(value) + between(day.nowcast_lower, day.nowcast_upper);
  return {
    traces: [
      line(days, "Nowcast", "nowcast", nowcast, "nowcast", { width: size > 4 ? 3 : 2, zorder: 4 }),
      series(days, "HT-E", "prevalence", htE, {
        mode: "markers",
        cliponaxis: false,
        zorder: 3,
        marker: {
          size,
          color: days.map((day) => colour(day.status === "provisional" ? "card" : "ht-e")),
          line: { width: size / 5, color: colour("ht-e") },
        },
      }),
      band(days, `HT-E's ${confidence} interval`),
      line(days, "HT-K", "ht_k", percent, "third", { dash: "dashdot", width: 1.5 }),
      // On a withheld day the raw rate can be 100%, which says nothing and would flatten the rest.
      series(days, "Test-positive rate", (day) => (day.withheld ? null : day.tpr), percent, {
        mode: "lines+markers",
        line: { color: colour("tpr"), dash: "dot", width: 1.3 },
        marker: { symbol: "diamond", size: size * 0.85 },
      }),
      rule(days, `Threshold, ${Number((threshold * 100).toPrecision(6))}%`, threshold, "dash"),
      withheldMarks(days, "No tests", ["no_tests"], { symbol: "square", size: size * 0.7, color: colour("tpr") }),
      withheldMarks(days, "Withheld", ["too_few_tests", "negatives_missing"], { symbol: "x", size: 10, color: colour("alarm") }),
    ],
    axes: [{ tickformat: ".2~%" }],
  };
}

function tests(days) {
  return {
    traces: [
      bars(days, "Positive", "positives", "nowcast"),
      bars(days, "Negative", (day) => day.tests - day.positives, "soft"),
      any(days, "off_schedule_tests") && bars(days, "Off-schedule", "off_schedule_tests", "tpr", { shape: "/" }),
    ],
    axes: [{ tickformat: ",~r" }],
  };
}

function people(days) {
  return {
    traces: [
      line(days, "Monitored", "monitored", whole, "ht-e"),
      bars(days, "Isolated", "isolated", "nowcast", LOWER_PANEL),
      any(days, "pending") && bars(days, "Awaiting result", "pending", "third", { shape: "/", ...LOWER_PANEL }),
      any(days, "exempt") && bars(days, "Exempt", "exempt", "soft", LOWER_PANEL),
    ],
    axes: [{ tickformat: ",~r" }, { tickformat: ",~r" }],
  };
}

function bias(days) {
  return {
    traces: [
      line(days, "Measured", "bias_ratio", ratio, "ht-e"),
      line(days, "From the schedule", "schedule_bias_ratio", ratio, "nowcast", { dash: "dot" }),
      rule(days, "No bias", 1, "dash"),
    ],
    axes: [{ ticksuffix: "×", rangemode: "normal" }],
  };
}

function strain(days) {
  return {
    traces: [
      line(days, "Overdue", "overdue_share", percent, "ht-e"),
      line(days, "Assumed well", "untested_share", percent, "nowcast", { dash: "dot" }),
      line(days, "Cohort drift", "mass_spread", percent, "third", { dash: "dash" }),
      bars(days, "Most people per test", "max_weight", "soft", { tell: ratio, ...LOWER_PANEL }),
    ],
    axes: [{ tickformat: ".1~%" }, {}],
  };
}

const FIGURES = { prevalence, tests, people, bias, strain };
