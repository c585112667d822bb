// The daemon makes the script that this describes: each language's code, and what its account page says.

type Words = typeof import("../../../languages/en/words.json");
declare const languages: Record<string, Words["account"] & Pick<Words, "standings">>;
export default languages;
