// Paths are from the top of the repository, where `make lint-clients` runs this.
import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

export default [
  { ignores: ["**/dist", "**/generated"] },
  js.configs.recommended,
  ...typescript.configs.strict,
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "no-var": "error",
      "@typescript-eslint/no-shadow": "error",
      semi: "error",
      quotes: ["error", "double", { avoidEscape: true }],
      "max-len": ["error", 120],
    },
  },
];
