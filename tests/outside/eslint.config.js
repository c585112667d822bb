// Paths are from the top of the repository, where `make lint-scripts` runs this.
import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["tests/outside/clients"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "no-var": "error",
      "no-shadow": "error",
      semi: "error",
      quotes: ["error", "double", { avoidEscape: true }],
      "max-len": ["error", 110],
    },
  },
  { files: ["handlers/**"], languageOptions: { globals: globals.browser } },
  { files: ["tests/outside/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
