// Renames each function of jco's runtime in turn, in a transpiled churn.c: node renaming-host.js FOLDER
// It prints the outcome with nothing renamed, and for each name the outcome or the code of the refusal.

import { loadComponent } from "wasi-linuxfs/preview3";
import { churn, readFiles } from "./churning.js";
import { renamed, sourceOf } from "./renaming.js";

const files = readFiles(process.argv[2]);
const outcomeOf = (edited) =>
  loadComponent(edited).then(
    (component) => churn(component, "requests", 2),
    ({ code, message }) => ({ code, message }),
  );

const outcomes = {};
for (const [, name] of sourceOf(files).matchAll(/^(?:async )?(?:function\*?|const|class) \S+\$(\w+)[ (]/gm)) {
  outcomes[name] = await outcomeOf(renamed(files, name, "\\$"));
}
console.log(JSON.stringify([await outcomeOf(files), outcomes]));
