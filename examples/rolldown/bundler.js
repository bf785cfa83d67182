// The page's Worker. It bundles the files of the filesystem that the page sends.

import { FileSystem } from "wasi-linuxfs";
import { withNapi } from "wasi-linuxfs/napi";
import { timedBundle } from "./project.js";

async function bundleFrom(handle) {
  const { rolldown } = await withNapi(FileSystem.attach(handle), () => import("@rolldown/browser"));
  postMessage(await timedBundle(rolldown));
}

onmessage = ({ data }) => bundleFrom(data).catch(reportError);
