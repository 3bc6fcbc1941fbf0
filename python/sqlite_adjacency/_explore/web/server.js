// The source of a page that has a server. Paths are relative, as the page's own has the secret.

/** @returns {Source} */
export function serverSource() {
  let version = 0;

  /**
   * Aborting a request also stops its query.
   * @param {string} question
   * @param {object} given
   * @param {AbortSignal} [signal]
   */
  async function ask(question, given, signal) {
    const request = {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ version, given }),
      signal,
    };
    const response = await fetch(question, request).catch(() => {
      throw new Error(
        signal?.aborted ? "Stopped." : "The explorer has stopped. Run the command again.",
      );
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }

  return {
    async overview() {
      const overview = await ask("overview", {});
      version = overview.version;
      return overview;
    },
    search: (words) => ask("search", { words }),
    row: (node) => ask("row", { node }),
    members: (community) => ask("members", { community }),
    edges: (nodes) => ask("edges", { nodes }),
    neighbors: (node, known, filter) => ask("neighbors", { node, known, filter }),
    path: (start, end, filter) => ask("path", { start, end, filter }),
    query: (text, signal) => ask("query", { text }, signal),
  };
}
