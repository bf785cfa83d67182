const MOST_BACKOFF = 32;

/**
 * Calls `save` every `interval` milliseconds, and less often while it fails. It also calls `save` when the page is
 * hidden, which is the last event that a closing tab is sure to get. Returns the function that stops the calls.
 */
export function autoSave(save: () => Promise<void>, interval: number, onError: (error: Error) => void): () => void {
  let timer = setTimeout(attempt, interval);
  let backoff = 1;
  let stopped = false;

  async function attempt(): Promise<void> {
    try {
      await save();
      backoff = 1;
    } catch (error) {
      backoff = Math.min(2 * backoff, MOST_BACKOFF);
      onError(error as Error);
    } finally {
      clearTimeout(timer);
      if (!stopped) timer = setTimeout(attempt, backoff * interval);
    }
  }

  function attemptIfHidden(): void {
    if (document.hidden) void attempt();
  }

  globalThis.document?.addEventListener("visibilitychange", attemptIfHidden);
  return () => {
    stopped = true;
    clearTimeout(timer);
    globalThis.document?.removeEventListener("visibilitychange", attemptIfHidden);
  };
}
