// What the account page says, in the reader's language.

import { isOne, number } from "../format.js";
import LANGUAGES from "../languages.js";

/** @typedef {typeof LANGUAGES.en} Words */
/** @typedef {{[K in keyof Words]: Words[K] extends string ? K : never}[keyof Words]} Word */
/** @typedef {{[K in keyof Words]: Words[K] extends {one: string} ? K : never}[keyof Words]} Counted */

export const words = () => LANGUAGES[document.documentElement.lang];

/** @type {(text: string, values: string[]) => string} Each {} takes the next value. */
const fill = (text, values) => text.replaceAll("{}", () => values.shift() ?? "");

/** @type {(word: Word, ...values: string[]) => string} */
export const say = (word, ...values) => fill(words()[word], values);

/** @type {(word: Counted, count: number) => string} */
export const counted = (word, count) => fill(words()[word][isOne(count) ? "one" : "other"], [number(count)]);

/** @param {number} count */
export const credits = (count) => counted("credits", count);

/** @type {(language: string, title: Word, product?: string) => void} */
export function speak(language, title, product) {
  const [code] = language.split("-");
  document.documentElement.lang = code in LANGUAGES ? code : "en";
  document.title = [say(title), product].filter(Boolean).join(" · ");
}
