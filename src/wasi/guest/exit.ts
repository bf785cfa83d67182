/** Unwinds a guest that exits. `start` catches it; a reactor's caller sees it. */
export class WASIExit extends Error {
  readonly code: number;

  constructor(code: number) {
    super(`the guest exited with code ${code}`);
    this.name = "WASIExit";
    this.code = code;
  }
}
