// The front against the types that jco generates from its WIT.

import { join } from "node:path";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { WASI } from "wasi-linuxfs/preview2";
import { embed, transpile, WASI_VERSION, witFor } from "../../support/components.js";
import { typeErrors } from "../component/type-errors.js";

const world = `include wasi:cli/command@${WASI_VERSION}; import wasi:http/outgoing-handler@${WASI_VERSION};`;
const generated = await transpile(await embed(witFor(world)));

test("the import object has the type that instantiate asks for", () => {
  const source = `
    import { WASI } from "wasi-linuxfs/preview2";
    import type { ImportObject } from "./component.js";
    const imports = new WASI().getImportObject();
    export const fits: ImportObject = imports;
    // @ts-expect-error: the check can fail.
    export const swapped: ImportObject = { ...imports, "wasi:io/poll@${WASI_VERSION}": imports["wasi:io/error"] };
  `;
  expect(typeErrors(generated, source)).toEqual([]);
});

test("each resource of wasi:http that a guest can make has every method that the types list", () => {
  const types = new WASI().getImportObject()["wasi:http/types"];
  const declarations = readFileSync(join(generated, "interfaces/wasi-http-types.d.ts"), "utf8");
  for (const name of ["Fields", "OutgoingRequest", "OutgoingResponse", "OutgoingBody", "RequestOptions"]) {
    const [body] = declarations.match(new RegExp(`^export class ${name} \\{.*?^\\}`, "ms"));
    const methods = [...body.matchAll(/^ {2}(static )?(\w+)\(/gm)];
    expect(methods.length).toBeGreaterThan(1);
    for (const [, isStatic, method] of methods) {
      expect((isStatic ? types[name] : types[name].prototype)[method], `${name}.${method}`).toBeTypeOf("function");
    }
  }
});
