export const MODULES = 1000;
const MODULES_IN_A_FOLDER = 25;

/** The files of a project with an entry and `count` modules, which import each other as a tree. */
export function project(count = MODULES) {
  const files = { "/app/main.js": 'import { sum } from "./src/0/m0.js";\nconsole.log(sum);\n' };
  const pathOf = (index) => `${Math.floor(index / MODULES_IN_A_FOLDER)}/m${index}.js`;
  for (let index = 0; index < count; index++) {
    const children = [1, 2, 3, 4].map((nth) => 4 * index + nth).filter((child) => child < count);
    const imports = children.map((child) => `import { sum as sum${child} } from "../${pathOf(child)}";\n`);
    const terms = [index, ...children.map((child) => `sum${child}`)];
    files[`/app/src/${pathOf(index)}`] = `${imports.join("")}export const sum = ${terms.join(" + ")};\n`;
  }
  return files;
}

/** Resolves to the bundle's code. */
export async function bundle(rolldown) {
  const build = await rolldown({ input: "/app/main.js", cwd: "/app" });
  const { output } = await build.generate({ format: "es" });
  await build.close();
  return output[0].code;
}

export async function timedBundle(rolldown) {
  const start = performance.now();
  const code = await bundle(rolldown);
  return { code, milliseconds: Math.round(performance.now() - start) };
}
