// The front against the types that jco generates from the WIT of WASI 0.3.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadComponent, transpileOptions, WASI } from "wasi-linuxfs/preview3";
import { embed, filesIn, transpile, WASI_3_VERSION, witFor } from "../../support/components.js";
import { hasJSPI } from "../component/jspi.js";
import { typeErrors } from "../component/type-errors.js";

const world = `include wasi:cli/imports@${WASI_3_VERSION}; import wasi:http/client@${WASI_3_VERSION};`;
const generated = await transpile(await embed(witFor(world)), transpileOptions());

test("the import object has the type that instantiate asks for", () => {
  const source = `
    import { WASI } from "wasi-linuxfs/preview3";
    import type { ImportObject } from "./component.js";
    const imports = new WASI().getImportObject();
    export const fits: ImportObject = imports;
    // @ts-expect-error: the check can fail.
    export const swapped: ImportObject = { ...imports, "wasi:cli/stdin@${WASI_3_VERSION}": imports["wasi:cli/stdout"] };`;
  expect(typeErrors(generated, source)).toEqual([]);
});

test("each resource of wasi:http has every method that the types list", () => {
  const types = new WASI().getImportObject()["wasi:http/types"];
  const declarations = readFileSync(join(generated, "interfaces/wasi-http-types.d.ts"), "utf8");
  for (const name of ["Fields", "Request", "Response", "RequestOptions"]) {
    const [body] = declarations.match(new RegExp(`^export class ${name} \\{.*?^\\}`, "ms"));
    const methods = [...body.matchAll(/^ {2}(static )?'?(\w+)'?\(/gm)];
    expect(methods.length).toBeGreaterThan(1);
    for (const [, isStatic, method] of methods) {
      expect((isStatic ? types[name] : types[name].prototype)[method], `${name}.${method}`).toBeTypeOf("function");
    }
  }
});

test.skipIf(!hasJSPI)("a component that imports every function links", async () => {
  const wasi = new WASI();
  const component = await loadComponent(filesIn(generated));
  await expect(component.instantiate(wasi)).resolves.toBeTypeOf("object");
  wasi.close();
});
