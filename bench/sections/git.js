import { VERSIONS } from "../../test/emscripten/programs.js";
import { MEMFS, NODEFS } from "../hosts/index.js";
import { compareProgram, withGit } from "../programs.js";

export const STEPS = { whole: "git commits and checks out" };

export const title = "git";
export const everyNode = true;

export const method = `
wasm-git ${VERSIONS["wasm-git"]} runs [attached](emscripten.md), and on Emscripten's own filesystems. It adds and commits 1,000 files.
Once they are deleted it runs \`status\`, \`checkout\` and \`status\`. Every host must commit the same tree and restore every byte.`;

export function measure(settings) {
  const program = { steps: STEPS, link: "docs/performance.md#git", peers: [MEMFS, NODEFS] };
  return withGit((once) => compareProgram(once, program, settings));
}
