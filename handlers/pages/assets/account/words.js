// What the account page says, in the reader's language.

import { number } from "../format.js";
import LANGUAGES from "../languages.js";

/** @typedef {keyof typeof LANGUAGES.en} Word */

/** @type {(word: Word, ...values: string[]) => string} Each {} takes the next value. */
export const say = (word, ...values) =>
  LANGUAGES[document.documentElement.lang][word].replaceAll("{}", () => values.shift() ?? "");

/** @param {number} count */
export const credits = (count) => say(count === 1 ? "credit" : "credits", number(count));

/** @type {(language: string, title: Word) => void} */
export function speak(language, title) {
  const [code] = language.split("-");
  document.documentElement.lang = code in LANGUAGES ? code : "en";
  document.title = say(title);
}
