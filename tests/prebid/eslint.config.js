// For the page script. `make lint` runs it from the repository's root.
const js = require("@eslint/js");
const globals = require("globals");

module.exports = [
  js.configs.recommended,
  {
    // The script is served as it is written, so its syntax must be old enough for visitors' browsers.
    languageOptions: { ecmaVersion: 2021, sourceType: "module", globals: globals.browser },
    rules: {
      eqeqeq: ["error", "smart"],
      "id-length": ["error", { min: 2 }],
      "max-len": ["error", { code: 140 }],
      "no-sequences": "error",
      "no-var": "error",
      "prefer-const": "error",
      semi: "error",
    },
  },
];
