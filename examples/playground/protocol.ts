// What the page and the Worker tell each other. The Worker has the filesystem and starts the guests, so that nothing
// a guest does can hold up the page.

import type { Usage } from "wasi-linuxfs";
import type { StageName } from "./worker/stages.js";

export interface Program {
  module: WebAssembly.Module;
  args: string[];
}

export interface Launch extends Program {
  stage: StageName;
}

/** An input of no bytes ends the input, as Ctrl+D does. */
export type Command = { type: "launch"; launch: Launch } | { type: "input"; bytes: Uint8Array } | { type: "stop" };

export type Report =
  | { type: "output"; bytes: Uint8Array }
  | { type: "survey"; survey: Survey; calls: Call[] }
  | { type: "waiting" }
  | { type: "ended"; outcome: string };

export interface Survey {
  rows: Row[];
  /** How many descriptors belong to files that have no row. */
  otherDescriptors: number;
  usage: Usage;
  /** The sizes of the files that are open and have no name. */
  deletedBytes: number;
}

/** A name, or the former name of a file that is still open. A row without `inode` counts the names that were left out. */
export interface Row {
  path: string;
  label: string;
  depth: number;
  inode?: Inode;
  note?: string;
  /** The guest has made or changed this name since the visitor's last input. */
  changed?: boolean;
}

export interface Inode {
  ino: number;
  mode: number;
  nlink: number;
  size: number;
  owner?: string;
  descriptors: number[];
}

export interface Call {
  name: string;
  parameters: string;
  result: string;
  reason?: string;
  /** The paths that the call was not allowed to remove or replace. */
  refused: string[];
}
