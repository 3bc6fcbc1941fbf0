// What Python sends, and what the modules pass to one another.

type Point = [x: number, y: number];
type Cell = string | number | null;

interface GraphNode {
  /** Its place in order of rank, by which it is asked for. */
  number: number;
  id: string;
  name: string;
  /** A position in `Overview.kinds`. */
  kind: number;
  rank: number;
  degree: number;
  community: number;
}

/** Edges that no filter could tell apart. `first` and `last` are steps of the timeline. */
type EdgeRecord = [
  src: number,
  dst: number,
  type: number,
  first: number,
  last: number,
  weight: number,
  edges: number,
];

interface Edges {
  records: EdgeRecord[];
  /** How many light edges did not fit. */
  leftOut: number;
}

interface Drawing {
  nodes: GraphNode[];
  places: Point[];
  edges: Edges;
}

interface Overview {
  /** Which survey the numbers of nodes and communities belong to. */
  version: number;
  title: string;
  directed: boolean;
  weighted: boolean;
  nodeCount: number;
  edgeCount: number;
  notes: string[];
  /** The last has all the nodes that are in no other, and may be empty. */
  communities: { leaders: string[]; size: number }[];
  /** Each set of labels that some node has. */
  kinds: string[][];
  labels: [name: string, nodes: number][];
  types: [name: string, edges: number][];
  /** Step n runs from stop n to stop n + 1. */
  timeline: { stops: string[]; unit: string } | null;
  examples: { title: string; text: string }[];
  /** A small graph has this, and a large one has `discs`. */
  whole: Drawing | null;
  /** The place of each community. The edges join parts: its members of one kind. */
  discs: {
    places: Point[];
    parts: [community: number, kind: number, size: number][];
    edges: Edges;
  } | null;
}

interface Result {
  columns: string[];
  rows: Cell[][];
  hasMore: boolean;
  /** How many nodes the rows name. */
  nodeCount: number;
  drawing: Drawing | null;
}

/** A filter, as it is sent. Null keeps all. */
interface Wanted {
  types: number[] | null;
  steps: [first: number, last: number] | null;
  hiddenKinds: number[];
}

/** Where the page gets its data. */
interface Source {
  overview(): Promise<Overview>;
  search(words: string): Promise<GraphNode[]>;
  row(node: number): Promise<[column: string, value: Cell][]>;
  /** A community's leading members. */
  members(community: number): Promise<Omit<Drawing, "edges">>;
  /** The edges among some nodes. */
  edges(nodes: number[]): Promise<Edges>;
  /** The leading neighbours that are not yet known, and how many more there are. */
  neighbors(
    node: number,
    known: number[],
    filter: Wanted,
  ): Promise<{ nodes: GraphNode[]; more: number }>;
  /** There are no nodes if there is no path. */
  path(
    start: number,
    end: number,
    filter: Wanted,
  ): Promise<{ nodes: GraphNode[]; ignoresDirection: boolean }>;
  /** Only a server has this. */
  query?(text: string, signal: AbortSignal): Promise<Result>;
}

/** The data in a page that has no server. */
interface Saved {
  overview: Overview;
  nodes: GraphNode[];
  rows: Record<number, [string, Cell][]>;
  records: EdgeRecord[];
  members: { numbers: number[]; places: Point[] }[];
  limits: { found: number; neighbors: number };
}

interface Circle {
  x: number;
  y: number;
  radius: number;
}

/** A node in a scene. `room` is about half the way to the next one. */
interface Placed {
  node: GraphNode;
  x: number;
  y: number;
  room: number;
}

/** What `Dot` and `Disc` share. */
interface Mark {
  x: number;
  y: number;
  color: string;
  text: string;
  isFaint: boolean;
}

/** A node as it is drawn. `size` is a factor from 1 up. */
interface Dot extends Mark {
  node: GraphNode;
  room: number;
  size: number;
  isChosen: boolean;
}

/** A community as it is drawn. */
interface Disc extends Mark {
  community: number;
  radius: number;
  count: number;
  isOpen: boolean;
}

/** All the edges that are shown between two marks. */
interface Line {
  a: Dot | Disc;
  b: Dot | Disc;
  forward: boolean;
  backward: boolean;
  weight: number;
  edges: number;
  width: number;
  /** Null is the theme's grey. */
  color: string | null;
  emphasis: "faint" | "plain" | "strong" | "path";
}

/** All that is drawn. The dots are in the order that they get labels in. */
interface Picture {
  dots: Dot[];
  discs: Disc[];
  lines: Line[];
  directed: boolean;
  /** The scores of the smallest and the largest dot. */
  sizes: { low: number; high: number };
  /** The weights of the thinnest and the thickest line, if they differ, and what they measure. */
  widths: { low: number; high: number; thickest: number; of: "weight" | "edges" } | null;
}

/** The screen shows the point (x, y) at (x * scale + left, y * scale + top). */
interface View {
  scale: number;
  left: number;
  top: number;
  width: number;
  height: number;
}

interface Theme {
  paper: string;
  ink: string;
  line: string;
  accent: string;
  font: string;
}
