// Preact with htm. Values in a template become text or attributes, never markup.

import { h } from "./vendor/preact.js";
import htm from "./vendor/htm.js";

export { render } from "./vendor/preact.js";
export { useEffect, useLayoutEffect, useRef, useState } from "./vendor/hooks.js";
export const html = htm.bind(h);

export const minus = (figure) => figure.replaceAll("-", "−");
export const counted = (count, noun) => `${FORMATS.integer(count)} ${noun}${count === 1 ? "" : "s"}`;
export const showIndex = numberFormat(3);
export const showTime = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
export const toggled = (list, value) => (list.includes(value) ? list.filter((each) => each !== value) : [...list, value]);
export const without = (object, name) => Object.fromEntries(Object.entries(object).filter(([key]) => key !== name));
export const go = (screen, scenario) => (location.hash = scenario ? `#/${screen}/${scenario}` : `#/${screen}`);

/** A number as people type it: with a point or a comma for decimals, and no thousands mark. */
export function readNumber(text) {
  const plain = text.trim().replace("−", "-");
  return /^[+-]?(\d+\.?\d*|\.\d+|\d*,\d\d?)$/.test(plain) ? Number(plain.replace(",", ".")) : null;
}
