// The state of the page, and all that a user can do to it. The panels call this, and watch it.

import { Filter } from "./filter.js";
import { Looks } from "./looks.js";
import { pictureOf } from "./picture.js";
import { Scene } from "./scene.js";
import { relax } from "./springs.js";
import { counted, explained, numeral } from "./words.js";

export class Explorer {
  /** What is brought out. @type {import("./picture.js").Choice} */
  choice = {};
  /** The start of a path whose end is the next node to be chosen. @type {GraphNode | null} */
  pathStart = null;
  message = { text: "", isError: false };
  /** How many actions have yet to end. */
  pending = 0;
  /** @type {(() => void)[]} */
  #watchers = [];
  /** @type {Promise<void>} */
  #actions = Promise.resolve();

  /** @param {Source} source @param {Overview} overview @param {import("./stage.js").Stage} stage */
  constructor(source, overview, stage) {
    this.source = source;
    this.overview = overview;
    this.stage = stage;
    this.filter = new Filter(overview);
    this.looks = new Looks(overview);
    this.home = overview.whole
      ? Scene.ofDrawing(overview.whole, this.looks)
      : Scene.ofCommunities(overview);
    /** The overview, or else some neighbours or a query's result. */
    this.scene = this.home;
    this.picture = this.redraw();
    stage.fit();
    stage.onClick = (mark, event) => this.#click(mark, event);
  }

  /** Calls `watcher` now, and after each change. @param {() => void} watcher */
  watch(watcher) {
    this.#watchers.push(watcher);
    watcher();
  }

  /** Shows a change to the looks, the filter, the choice or the scene. @returns {Picture} */
  redraw() {
    this.picture = pictureOf(this.scene, this.looks, this.filter.wanted(), this.choice);
    this.stage.show(this.picture);
    this.#tell();
    return this.picture;
  }

  /** A path may have used edges that are now hidden. */
  refilter() {
    if (this.choice.path) this.choice = {};
    this.redraw();
  }

  /** Goes to a node, which need not be in the scene. @param {GraphNode} node */
  visit(node) {
    if (this.pathStart) return this.#findPath(this.pathStart, node);
    this.#act(async () => {
      await this.#reveal([node]);
      this.#choose({ node });
      this.stage.centre(/** @type {Placed} */ (this.scene.nodes.get(node.number)));
      if (this.filter.wanted().hiddenKinds.includes(node.kind))
        this.#say("The filter hides this node's label.");
    });
  }

  clearChoice() {
    this.#act(async () => this.#choose({}));
  }

  /** @param {GraphNode} node */
  startPath(node) {
    this.pathStart = node;
    this.#say("Click the other end of the path, or search for it.");
  }

  /** From the overview, it shows just the node and its neighbours. After that, it adds to those. @param {GraphNode} node */
  expand(node) {
    this.#act(async () => {
      const scene = this.scene === this.home ? new Scene() : this.scene;
      const known = [...scene.nodes.keys()];
      const { nodes, more } = await this.source.neighbors(node.number, known, this.filter.wanted());
      scene.add([node]);
      await this.#reveal(nodes, scene, scene.nodes.get(node.number));
      this.scene = scene;
      this.#choose({ node, keepsAll: true });
      this.stage.fit();
      if (more)
        this.#say(
          `Added the ${numeral(nodes.length)} leading neighbours. Expand again for ${numeral(more)} more.`,
        );
      else if (!nodes.length) this.#say("It has no other neighbours that the filter keeps.");
    });
  }

  /** Opens or closes a disc, or else brings out the community's nodes. @param {number} community */
  toggleCommunity(community) {
    this.#act(async () => {
      const [scene, disc] = [this.scene, this.scene.discs.get(community)];
      if (!disc) return this.#choose(this.choice.community === community ? {} : { community });
      if (scene.open.has(community)) scene.close(community);
      else {
        const members = await this.source.members(community);
        scene.place(members, { ...disc, radius: 0.97 * disc.radius }, this.looks);
        scene.open.add(community);
        const { size } = this.overview.communities[community];
        const shown = members.nodes.length;
        if (shown < size)
          this.#say(
            `Showing the ${numeral(shown)} leading nodes of ${numeral(size)}. Search finds the rest.`,
          );
      }
      scene.edges = await this.source.edges([...scene.nodes.keys()]);
      this.#choose({});
      this.stage.fit((mark) => !scene.open.size || ("isOpen" in mark && mark.isOpen));
    });
  }

  /** @param {Drawing} drawing */
  showDrawing(drawing) {
    this.#act(async () => this.#enter(Scene.ofDrawing(drawing, this.looks)));
  }

  /** Goes back to the overview, or once there closes its communities. */
  goHome() {
    this.#act(async () => {
      if (this.scene === this.home && this.home.discs.size)
        this.home = Scene.ofCommunities(this.overview);
      this.#enter(this.home);
    });
  }

  /** @param {Dot | Disc | null} mark @param {MouseEvent} event */
  #click(mark, { detail: clicks, shiftKey }) {
    // The first of two clicks opens a panel, which moves the picture from under the second.
    if (clicks > 1)
      return this.#actions.then(() => this.choice.node && this.expand(this.choice.node));
    if (!mark) return this.clearChoice();
    if ("community" in mark) return this.toggleCommunity(mark.community);
    const start = this.pathStart ?? (shiftKey ? this.choice.node : undefined);
    if (start) this.#findPath(start, mark.node);
    else this.#act(async () => this.#choose({ node: mark.node }));
  }

  /** @param {GraphNode} start @param {GraphNode} end */
  #findPath(start, end) {
    this.#act(async () => {
      const { nodes, ignoresDirection } = await this.source.path(
        start.number,
        end.number,
        this.filter.wanted(),
      );
      if (!nodes.length) {
        this.#choose({ node: start });
        return this.#say(
          `No path joins ${start.name} and ${end.name}, by the edges that the filter keeps.`,
        );
      }
      await this.#reveal(nodes);
      this.#choose({ path: nodes });
      this.stage.fit((mark) => !this.scene.open.size || !mark.isFaint);
      const hops = counted(nodes.length - 1, "hop");
      if (ignoresDirection)
        this.#say(`No path follows the arrows. This one of ${hops} goes against some.`);
    });
  }

  /**
   * Adds the nodes that a scene lacks, with their edges.
   * @param {GraphNode[]} nodes
   * @param {{ x: number, y: number }} [near]
   */
  async #reveal(nodes, scene = this.scene, near = undefined) {
    if (!scene.add(nodes, near)) return;
    scene.edges = await this.source.edges([...scene.nodes.keys()]);
    if (scene !== this.home) relax(scene.nodes, scene.edges.records);
  }

  /** @param {Scene} scene */
  #enter(scene) {
    this.scene = scene;
    this.#choose({});
    this.stage.fit();
  }

  /** @param {import("./picture.js").Choice} choice */
  #choose(choice) {
    [this.choice, this.pathStart] = [choice, null];
    this.redraw();
  }

  /** Runs an action once those before it have ended, as each builds on the last. @param {() => Promise<void>} action */
  #act(action) {
    this.pending++;
    this.#tell();
    this.#actions = this.#actions.then(async () => {
      this.#say("");
      await action().catch((error) => this.#say(explained(error), true));
      this.pending--;
      this.#tell();
    });
  }

  /** @param {string} text */
  #say(text, isError = false) {
    this.message = { text, isError };
    this.#tell();
  }

  #tell() {
    for (const watcher of this.#watchers) watcher();
  }
}
