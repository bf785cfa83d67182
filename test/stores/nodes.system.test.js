// Host directories on the versions of Node that differ in what they allow.

import { describe, expect, test } from "vitest";
import { evalOnNode, nodePath } from "../support/nodes.js";
import { scratch } from "../support/scratch.js";
import { checkPermissionModel } from "./permission-model.js";

describe.each([20, 22, 24])("on Node %i", (major) => {
  test.each([false, true])("host files take their times exactly, with checkedPaths %s", (checkedPaths) => {
    const source = `import { checkTimes } from "./test/stores/times.js";
      checkTimes("${scratch()}", { checkedPaths: ${checkedPaths} });`;
    expect(evalOnNode(major, source)).toMatchObject({ status: 0, stderr: "" });
  });

  test("host directories work under the permission model", () => checkPermissionModel(nodePath(major), major));
});
