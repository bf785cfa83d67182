// What the tests do with each package, in Node and in a browser. Each asynchronous call runs in one of the addon's threads.

import { FileSystem } from "wasi-linuxfs";
import { withNapi } from "wasi-linuxfs/napi";

/** `load` imports the package. The files are written after that, so a copy of them would not do. */
export async function perform(task, load) {
  const fs = new FileSystem({ shared: true });
  const addon = await withNapi(fs, load);
  fs.fromJSON({
    "/app/main.js": 'import { answer } from "dep";\nconsole.log(answer);\n',
    "/store/dep/package.json": '{ "main": "lib.js" }',
    "/store/dep/lib.js": "export const answer = 42;\n",
    "/app/node_modules": null,
  });
  fs.symlinkSync("/store/dep", "/app/node_modules/dep");
  return task(addon, fs);
}

export async function parse({ parse, parseSync }, fs) {
  const source = fs.readFileSync("/app/main.js", "utf8");
  const results = [parseSync("main.js", source), await parse("main.js", source)];
  return results.map(({ module }) => module.staticImports[0].moduleRequest.value);
}

export async function resolve({ ResolverFactory }) {
  const results = [new ResolverFactory().sync("/app", "dep"), await new ResolverFactory().async("/app", "dep")];
  return results.map(({ path, error }) => path ?? error);
}

export async function bundle({ rolldown }, fs) {
  const build = await rolldown({ input: "/app/main.js", cwd: "/app" });
  await build.write({ file: "/app/out.js" });
  await build.close();
  return fs.readFileSync("/app/out.js", "utf8");
}

/** The package `rolldown` needs Node, so a browser calls its binding. */
export async function bundleWithBinding({ BindingBundler }, fs) {
  const bundler = new BindingBundler();
  await bundler.write({
    inputOptions: { input: [{ import: "/app/main.js" }], cwd: "/app", plugins: [], logLevel: 0, onLog() {} },
    outputOptions: { file: "/app/out.js", plugins: [] },
  });
  await bundler.close();
  return fs.readFileSync("/app/out.js", "utf8");
}
