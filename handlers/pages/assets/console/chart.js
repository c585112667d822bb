// A bar chart with one group of bars a day, or a month. Only the bars are SVG, so the text never stretches.

import { h, svg, table } from "../dom.js";

/** @typedef {{name: string, values: number[]}} Series */

/**
 * The least of 2, 4, 6, 8, 10, 20, ... that holds the value, so that half of it is whole. Money that
 * never reaches 1 goes on down: 0.8, 0.6, ...
 * @param {number} value
 */
function roundedUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return Math.max(Math.ceil(value / (2 * unit)), 1) * 2 * unit;
}

/**
 * @param {string} title
 * @param {string[]} days
 * @param {Series[]} series One or two.
 * @param {(value: number) => string} format
 * @param {string} period What each of `days` is.
 */
export function chart(title, days, series, format, period = "Day") {
  const values = series.flatMap((one) => one.values);
  if (!values.some(Boolean)) return h("p", "empty", "Nothing in this period.");
  // A day of more reversals than grants goes below zero; the scale is then the same both ways.
  const top = roundedUp(Math.max(...values.map(Math.abs)));
  const bottom = values.some((value) => value < 0) ? -top : 0;
  /** @param {number} value */
  const y = (value) => 100 * (top - value) / (top - bottom);
  const ticks = [top, (top + bottom) / 2, bottom];
  const width = 0.76 / series.length;

  const groups = days.map((day, x) => svg("g", {},
    svg("title", {}, [day, ...series.map((one) => `${one.name}: ${format(one.values[x])}`)].join("\n")),
    svg("rect", { class: "day", x, y: 0, width: 1, height: 100 }),
    series.map(({ values: { [x]: value } }, index) => value !== 0 && svg("rect", {
      class: `series-${index}`, x: x + 0.12 + index * width, y: y(Math.max(value, 0)), width,
      height: Math.abs(y(value) - y(0)),
    }))));
  const rows = days.map((day, x) => series.some((one) => one.values[x] !== 0)
    ? [day, ...series.map((one) => format(one.values[x]))] : []).filter((row) => row.length > 0);

  return h("figure", "chart",
    h("div", "scale small number", ticks.map((tick) => h("span", {}, format(tick)))),
    svg("svg",
      { viewBox: `0 0 ${days.length} 100`, preserveAspectRatio: "none", role: "img", "aria-label": title },
      ticks.map((tick) => svg("line", { x1: 0, x2: days.length, y1: y(tick), y2: y(tick) })), groups),
    h("div", "row apart small",
      h("span", {}, days[0]),
      series.length > 1 && h("span", "row", series.map(({ name }, index) =>
        h("span", {}, h("span", `swatch series-${index}`), name))),
      h("span", {}, days.at(-1))),
    h("details", {},
      h("summary", "small", "As a table"), table([period, ...series.map((one) => one.name)], rows, 1)));
}
