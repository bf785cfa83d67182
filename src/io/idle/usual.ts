// Two ways to let time pass that workerd lacks. The build picks this file or ./workerd.ts as "#idle".

export function spin(milliseconds: number): void {
  for (const end = performance.now() + milliseconds; performance.now() < end;);
}

/** Resolves after a turn of the event loop. A timer could be faked by a test, or delayed by a hidden tab. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    const finish = () => {
      port1.close();
      resolve();
    };
    // To make an event for `onmessage`, Node first loads its whole HTTP client, which takes 60 ms and 2 MB.
    const { once } = port1 as { once?: (type: "message", listener: () => void) => void };
    if (once) once.call(port1, "message", finish);
    else port1.onmessage = finish;
    port2.postMessage(0);
  });
}
