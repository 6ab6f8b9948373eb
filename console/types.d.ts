// The daemon's documents, by the names that the scripts use. `documents.d.ts` is generated from the Rust types.

type Alarm = import("./documents").Alarm;
type Backtest = import("./documents").Backtest;
type Case = import("./documents").Case;
type Choices = import("./documents").Choices;
type Comparison = import("./documents").ComparisonView;
type Condition = import("./documents").Condition;
type ConditionList = import("./documents").ConditionList;
type ConditionPreview = import("./documents").ConditionPreview;
type DayList = import("./documents").DayList;
type DayRecord = import("./documents").DayRecord;
type DayReport = import("./documents").DayReport;
type DayState = import("./documents").DayState;
type Delivery = import("./documents").DeliveryView;
type Dispatch = import("./documents").DispatchView;
type Entry = import("./documents").Entry;
type Fan = import("./documents").Fan;
type Flag = import("./documents").Flag;
type Grid = import("./documents").GridView;
type Headline = import("./documents").Headline;
type ListedCondition = import("./documents").ListedCondition;
type ListedRevision = import("./documents").ListedRevision;
type Live = import("./documents").LiveState;
type Outcome = import("./documents").Outcome;
type NoticeEntry = import("./documents").NoticeEntry;
type Preview = import("./documents").Preview;
type PreviewedDay = import("./documents").PreviewedDay;
type RecordedAction = import("./documents").RecordedAction;
type ScenarioView = import("./documents").ScenarioView;
type Schedule = import("./documents").Schedule;
type Setpoint = import("./documents").Setpoint;
type Setpoints = import("./documents").Setpoints;
type Step = import("./documents").Step;
type Trace = import("./documents").Trace;
type UnitState = import("./documents").UnitState;
type View = import("./documents").View;
type BacktestDay = Backtest["days"][number];

// Types that exist only in the browser.

/** An action as far as it has been filled in. */
interface Act {
  action: Entry["action"];
  scenario?: string;
  probability?: number;
  undoes?: number;
}

type Level = "good" | "warn" | "alarm";
type Quantity = import("./numbers").Quantity;
type Reading = import("./numbers").Reading;

/** How a change that is to be published is getting on. */
interface Attempt {
  isBusy: boolean;
  error: string;
  /** Says that things have changed under the operator, if they have. */
  overtaken: string;
}

/** An action that is being considered. */
interface Dialog extends Attempt {
  act: Act;
  /** What an undo takes back. */
  undone?: Entry;
  day: string;
  revision: number;
  /** What the operator had looked at when they opened it. */
  seen: { revision: number; scenarioDigest?: string };
  /** The probability as it was typed; none until the field is touched. */
  typed: string | null;
  preview: Preview | null;
  /** Whether a release may leave out what the preview says is outstanding. */
  acceptsLoss: boolean;
}

type ConditionKind = "outage" | "terms" | "supply" | "switching";
type ConditionRequest = { id: string; replaces?: string | null } & (Condition | { withdrawn: true });

/** A condition that is being entered or changed, or with no `kind`, withdrawn. */
interface Draft extends Attempt {
  kind: ConditionKind | null;
  /** The one that it replaces. */
  held: ListedCondition | null;
  /** What the fields hold at first, by name. */
  initial: Record<string, string | number | undefined>;
  /** What `preview` is for. */
  request: ConditionRequest | null;
  preview: ConditionPreview | null;
  /** The numbers that have been typed, by name. */
  readings: Record<string, Reading>;
}

type Tone = "ink" | "muted" | "inner" | "outer" | "warn" | "alarm" | "panel" | "line";
type Palette = Record<Tone, string>;

/** What a chart draws. It is drawn again only when `key`, the width or the theme changes. */
interface Plot {
  key: string;
  label: string;
  height: number;
  make(palette: Palette): {
    options: Omit<import("uplot").Options, "width" | "height">;
    data: import("uplot").AlignedData;
  };
  /** The values under the cursor, in words. */
  read(index: number, y: number): string;
}

interface Line {
  label: string;
  /** Null where it is not known. */
  values: (number | null)[];
  tone?: Tone;
  style?: "bold" | "thin" | "dashed" | "filled";
}

type Markup = import("lit-html").TemplateResult | string;
