// Runs Python in a Worker, on a filesystem that its parent shares.
import { workerData } from "node:worker_threads";
import { FileSystem } from "#checked";
import { attachEmscripten } from "#checked/emscripten";
import { loadPyodide } from "./programs.js";

const pyodide = await loadPyodide();
const attachment = attachEmscripten(pyodide, FileSystem.attach(workerData.handle));
pyodide.runPython(workerData.code);
attachment.detach();
