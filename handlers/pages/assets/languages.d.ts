// The daemon makes the script that this describes: each language's code, and what its account page says.

declare const languages: Record<string, (typeof import("../../../languages/en/words.json"))["account"]>;
export default languages;
