// usage: main.js [--check]
// Writes the clients' generated files. With --check it only fails if one is not what it would write.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { readContract } from "./contract.js";
import { pythonRoutes, pythonTypes } from "./python.js";
import { typescriptRoutes, typescriptTypes } from "./typescript.js";

const MARK = "@generated from handlers/api/openapi.yaml by `make generate-clients`. Do not edit.";
const contract = readContract(new URL("../../handlers/api/openapi.yaml", import.meta.url));
const files = {
  "typescript/src/generated/types.ts": [`// ${MARK}`, ...await typescriptTypes(contract)],
  "typescript/src/generated/routes.ts": [`// ${MARK}`, ...typescriptRoutes(contract)],
  "python/creditd/types.py": [`# ${MARK}`, "# flake8: noqa", ...await pythonTypes(contract)],
  "python/creditd/_routes.py": [`# ${MARK}`, "# flake8: noqa", ...pythonRoutes(contract)],
};

for (const [path, lines] of Object.entries(files)) {
  const file = new URL(`../${path}`, import.meta.url);
  const text = `${lines.join("\n")}\n`;
  if (!process.argv.includes("--check")) {
    writeFileSync(file, text);
  } else if (!existsSync(file) || readFileSync(file, "utf8") !== text) {
    console.error(`clients/${path} does not match the OpenAPI file. Run: make generate-clients`);
    process.exitCode = 1;
  }
}
