// Lints the scripts of the pages and of their tests: npx --yes eslint@9.39.1 src tests

const BROWSER_GLOBALS = [
  "AbortSignal", "Blob", "ImageData", "IntersectionObserver", "ResizeObserver", "URL", "URLSearchParams",
  "XMLSerializer", "addEventListener", "clearTimeout", "devicePixelRatio", "document", "fetch", "getComputedStyle",
  "location", "matchMedia", "performance", "requestAnimationFrame", "setTimeout", "uPlot",
];

const RULES = [
  "array-callback-return", "eqeqeq", "no-const-assign", "no-constant-binary-expression", "no-dupe-class-members",
  "no-dupe-keys", "no-eval", "no-fallthrough", "no-implied-eval", "no-new-func", "no-redeclare", "no-self-assign",
  "no-self-compare", "no-undef", "no-unreachable", "no-unsafe-optional-chaining", "no-unused-vars",
  "no-useless-assignment", "no-var", "prefer-const", "use-isnan", "valid-typeof",
];

// Names from a scenario must stay text.
const MARKUP_SINKS = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
  { ignores: ["**/vendor/"] },
  {
    files: ["src/**/*.js", "tests/**/*.js"],
    languageOptions: { globals: Object.fromEntries(BROWSER_GLOBALS.map((name) => [name, "readonly"])) },
    rules: {
      ...Object.fromEntries(RULES.map((rule) => [rule, "error"])),
      "no-restricted-properties": ["error", ...MARKUP_SINKS.map((property) => ({ property }))],
    },
  },
];
