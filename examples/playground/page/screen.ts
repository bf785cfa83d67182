import { FitAddon } from "@xterm/addon-fit";
import { Terminal } from "@xterm/xterm";

/** An xterm.js terminal that fills `parent`, and takes its font and colours from it. */
export function openScreen(parent: HTMLElement): Terminal {
  const { fontFamily, fontSize, color, backgroundColor, caretColor } = getComputedStyle(parent);
  const terminal = new Terminal({
    convertEol: true,
    fontFamily,
    fontSize: parseFloat(fontSize),
    lineHeight: 1.25,
    theme: { foreground: color, background: backgroundColor, cursor: caretColor },
  });
  const fit = new FitAddon();
  terminal.loadAddon(fit);
  terminal.open(parent);
  new ResizeObserver(() => fit.fit()).observe(parent);

  // These stay the browser's: Tab, so that the keyboard can leave the terminal, and copying and pasting.
  terminal.attachCustomKeyEventHandler(
    ({ key, ctrlKey }) => !(key === "Tab" || (ctrlKey && (key === "v" || (key === "c" && terminal.hasSelection())))),
  );
  return terminal;
}
