// Generated from documents.schema.json by npm run types. Do not edit.

/**
 * An action that was taken.
 */
export type Entry = {
  /**
   * When it was taken.
   */
  at: string;
  /**
   * Counts from 1 for each day.
   */
  id: number;
  /**
   * The operator's own text.
   */
  note: string;
  /**
   * The name on the credential.
   */
  operator: string;
  /**
   * The revision that the operator saw.
   */
  revision: number;
  /**
   * A fingerprint of the scenario's values. The action lapses if they change.
   */
  scenario_digest?: string;
} & Entry1;
export type Entry1 =
  | {
      action: "acknowledge";
      scenario: string;
    }
  | {
      action: "exclude";
      scenario: string;
    }
  | {
      action: "reweight";
      probability: number;
      scenario: string;
    }
  | {
      action: "undo";
      undoes: number;
    }
  | {
      action: "release";
    }
  | {
      action: "replan";
      conditions: Condition[];
    };
/**
 * A bus, by its number or name in the grid file.
 */
export type BusName = string | number;
/**
 * What a plan was made from.
 */
export type PlanKind = ("refined" | "reduced" | "mean-forecast" | "perfect-foresight") | "baseline";
/**
 * Whether a revision can still change.
 */
export type Status = "provisional" | "final" | "late";
export type DayOutcome =
  "being-planned" | "not-yet-planned" | "unchanged" | "replanned" | "corrected" | "no-plan" | "closed";
export type ConditionSource = "site-file" | "broker" | "operator";
export type ConditionState = ("coming" | "active" | "over") | "set-aside";
/**
 * An action, and what has become of it.
 */
export type RecordedAction = {
  /**
   * When it was taken.
   */
  at: string;
  /**
   * Counts from 1 for each day.
   */
  id: number;
  /**
   * The first revision that took it in.
   */
  led_to_revision: number | null;
  /**
   * The operator's own text.
   */
  note: string;
  /**
   * The name on the credential.
   */
  operator: string;
  /**
   * The revision that the operator saw.
   */
  revision: number;
  /**
   * A fingerprint of the scenario's values. The action lapses if they change.
   */
  scenario_digest?: string;
  state: ActionState;
} & RecordedAction1;
export type ActionState = ("in-force" | "undone") | "pending" | "missed" | "lapsed" | "done";
export type RecordedAction1 =
  | {
      action: "acknowledge";
      scenario: string;
    }
  | {
      action: "exclude";
      scenario: string;
    }
  | {
      action: "reweight";
      probability: number;
      scenario: string;
    }
  | {
      action: "undo";
      undoes: number;
    }
  | {
      action: "release";
    }
  | {
      action: "replan";
      conditions: Condition[];
    };
export type RowKind = "exchange" | "storage" | "renewable" | "load" | "regulator";
/**
 * Why a scenario is flagged.
 */
export type FlagKind = "shedding" | "outlier" | "curtailment" | "infeasible" | "unservable" | "ac-limit" | "dearest";
/**
 * A limit that a schedule keeps with room to spare all day, because an AC power flow found it broken without. Buses go by their names in the grid file. More limits may be added.
 */
export type Margin =
  | {
      /**
       * The bus.
       */
      bus: string;
      /**
       * By how much.
       */
      by_pu: number;
      limit: "min-voltage";
    }
  | {
      /**
       * The bus.
       */
      bus: string;
      /**
       * By how much.
       */
      by_pu: number;
      limit: "max-voltage";
    }
  | {
      /**
       * One of its ends.
       */
      bus: string;
      /**
       * By how much of it.
       */
      by_percent: number;
      limit: "rating";
      /**
       * The other.
       */
      other_bus: string;
    }
  | {
      /**
       * The supply point.
       */
      bus: string;
      /**
       * By how much.
       */
      by_mw: number;
      limit: "import";
    }
  | {
      /**
       * The supply point.
       */
      bus: string;
      /**
       * By how much.
       */
      by_mw: number;
      limit: "export";
    };
/**
 * Why a gap stays wider than its target. More causes may be added.
 */
export type Cause = "relaxation" | "slow-progress" | "lots" | "solver-error" | "false-bound";
/**
 * Why refining ended.
 */
export type Ending = "proven" | "stalled" | "stopped";
/**
 * What a `Warning` is about. More kinds may be added.
 */
export type WarningKind =
  | "unservable"
  | "inexact-model"
  | "grid-file"
  | "stand-in"
  | "no-representatives"
  | "sampled"
  | "false-bound"
  | "refining-stopped"
  | "refining-stalled"
  | "risk-ignored"
  | "dispatch-gap"
  | "lots"
  | "ac-voltage"
  | "ac-loading"
  | "ac-supply"
  | "ac-unsolved"
  | "shedding-pays"
  | "curtailing-pays"
  | "low-prices"
  | "capacity-limited"
  | "after-gate"
  | "scenarios-missing"
  | "scenarios-outdated"
  | "scenarios-refused"
  | "site-changed"
  | "conditions-changed"
  | "batch-incomplete"
  | "batch-left-out"
  | "feed-unread"
  | "second-daemon"
  | "review-pending"
  | "review-applied"
  | "other";

/**
 * Every document that the console reads. Generated from the Rust types by `src/daemon/schemas.rs`.
 */
export interface Documents {
  action: Entry;
  backtest: Backtest;
  condition_preview: ConditionPreview;
  conditions: ConditionList;
  day: DayRecord;
  days: DayList;
  delivery: DeliveryView;
  dispatch: DispatchView;
  notice: NoticeEntry;
  preview: Preview;
  refusal: ErrorBody;
  revision: View;
  scenario: ScenarioView;
  state: LiveState;
}
/**
 * It holds in every step that it overlaps. It names a storage, or a supply point, or branches to switch.
 */
export interface Condition {
  /**
   * The storage's price on each day whose first step it overlaps.
   */
  capacity_price?: number;
  /**
   * Branches to put into service, each by its two buses.
   */
  close?: [BusName, BusName][];
  /**
   * When it begins, with an offset.
   */
  from: string;
  /**
   * The most that can be procured on those days.
   */
  max_capacity_mwh?: number;
  /**
   * The most that may be fed back there. The least limit wins.
   */
  max_export_mw?: number;
  /**
   * The most that may be taken there. The least limit wins.
   */
  max_import_mw?: number;
  /**
   * What flags and messages call it.
   */
  name?: string;
  /**
   * Branches to take out of service, each by its two buses.
   */
  open?: [BusName, BusName][];
  /**
   * The storage's limit either way, 0 for an outage. The least limit wins.
   */
  power_mw?: number;
  /**
   * The share that must be charged as they end.
   */
  soc_final?: number;
  /**
   * The share of the capacity that is charged as those days start.
   */
  soc_initial?: number;
  /**
   * The name of the storage that it is about.
   */
  storage?: string;
  /**
   * The bus of the supply point that it is about.
   */
  supply?: BusName;
  /**
   * When it ends, with an offset.
   */
  to: string;
}
export interface Backtest {
  /**
   * Doing without scenarios altogether; none for a unit commitment.
   */
  baseline: Summary | null;
  currency: string;
  /**
   * Those on which every plan has a cost.
   */
  days: Day[];
  /**
   * Each plan that could not be made, or could not keep the limits, on any of the days.
   */
  failures: Failure[];
  /**
   * What it all comes to, as paragraphs for people.
   */
  finding: string[];
  /**
   * Each but `perfect-foresight` is operated by the policy. A unit commitment has none, and is settled with foresight.
   */
  plans: Summary[];
  /**
   * How many of `days` are settled at real imbalance prices.
   */
  real_price_day_count: number;
  /**
   * What the refined plan saves a day against that.
   */
  saving_against_baseline: Estimate | null;
  scenario_count: number;
  site: string;
  /**
   * All others.
   */
  skipped: Skipped[];
}
/**
 * Each interval has 95 % confidence; none for fewer than 28 days.
 */
export interface Summary {
  /**
   * With every imbalance priced by the site's premium and discount.
   */
  cost_by_rule_per_day: number;
  /**
   * @minItems 2
   * @maxItems 2
   */
  cost_interval: [number, number] | null;
  cost_per_day: number;
  curtailed_mwh: number;
  /**
   * Its entries in `failures`.
   */
  failed_day_count: number;
  /**
   * The floor of that: with each day known at its midnight.
   */
  foresight_cost_per_day: number;
  name: PlanKind;
  /**
   * @minItems 2
   * @maxItems 2
   */
  saving_interval: [number, number] | null;
  /**
   * Against the mean-forecast plan.
   */
  saving_per_day: number;
  shed_mwh: number;
  storage_mwh_per_day: number;
}
export interface Day {
  baseline: Settlement2 | null;
  day: string;
  /**
   * What the refined plan expected to cost.
   */
  expected_cost: number;
  has_real_prices: boolean;
  /**
   * In the order of `Backtest::plans`.
   */
  plans: Settlement2[];
}
export interface Settlement2 {
  /**
   * At real imbalance prices if the day has them.
   */
  cost: number;
  cost_by_rule: number;
  curtailed_mwh: number;
  /**
   * The same as `cost_by_rule` if even foresight cannot keep the limits.
   */
  foresight_cost: number;
  shed_mwh: number;
  storage_mwh: number;
}
export interface Failure {
  day: string;
  /**
   * Whether the plan has no cost, so that the day is in no plan's mean. A breach has one, without what it would cost.
   */
  is_left_out: boolean;
  plan: PlanKind;
  reason: string;
}
export interface Estimate {
  /**
   * @minItems 2
   * @maxItems 2
   */
  interval: [number, number] | null;
  per_day: number;
}
export interface Skipped {
  day: string;
  reason: string;
}
/**
 * What a change of a condition would do. Until that is `ready`, some day is being planned, and the caller asks again.
 */
export interface ConditionPreview {
  /**
   * Send it with the change, to have that refused if it would no longer do this.
   */
  basis: string;
  /**
   * Those that it touches, or that the one it replaces does, from today on.
   */
  days: PreviewedDay[];
  /**
   * Whether it touches later days than those listed.
   */
  has_more_days: boolean;
  ready: boolean;
}
export interface PreviewedDay {
  /**
   * That new one.
   */
  after: Headline | null;
  /**
   * The latest revision, if a new one would follow.
   */
  before: Headline | null;
  day: string;
  /**
   * The start of the first of those steps.
   */
  from: string | null;
  outcome: DayOutcome;
  /**
   * Why there is no plan.
   */
  reason: string | null;
  /**
   * How many of the day's steps it holds in; zero if only the one that it replaces does.
   */
  step_count: number;
  /**
   * The end of the last.
   */
  to: string | null;
}
/**
 * A revision in a few figures. They mean what they do in its schedule.
 */
export interface Headline {
  /**
   * In a unit commitment, the steps that the generators are on, added up.
   */
  committed_steps: number | null;
  created_at: string;
  currency: string;
  cvar: number;
  day: string;
  exact: boolean;
  expected_cost: number;
  expected_curtailed_mwh: number;
  expected_shed_mwh: number;
  flag_count: number;
  gap: number;
  operated_cost?: number;
  revision: number;
  scenario_count: number;
  shedding_probability: number;
  status: Status;
  storage: Procurement[];
  unservable_probability: number;
}
/**
 * The capacity to procure of one storage.
 */
export interface Procurement {
  /**
   * The capacity, for the whole day.
   */
  capacity_mwh: number;
  /**
   * The storage's name in the site file.
   */
  name: string;
  /**
   * True for a storage that the site owns: nothing is procured, and the capacity is only repeated. Left out if false.
   */
  owned?: boolean;
}
/**
 * The site's conditions, who said what about them, and what a new one can name.
 */
export interface ConditionList {
  /**
   * None if the site can have no conditions.
   */
  choices: Choices | null;
  /**
   * In the order in which they begin, with those that are over last.
   */
  conditions: ListedCondition[];
  /**
   * The latest additions, replacements and withdrawals, newest first.
   */
  log: NoticeEntry[];
}
export interface Choices {
  currency: string;
  /**
   * The branches that can be opened, each by its two buses.
   */
  in_service: [string, string][];
  /**
   * Those that can be closed.
   */
  spare: [string, string][];
  storages: StorageChoice[];
  /**
   * The buses of the supply points.
   */
  supplies: string[];
}
export interface StorageChoice {
  /**
   * None of it is procured, so it has no price.
   */
  is_owned: boolean;
  name: string;
  power_mw: number;
  soc_max: number;
  /**
   * The least and the most that it may hold, as shares of its capacity.
   */
  soc_min: number;
}
export interface ListedCondition {
  condition: Condition;
  /**
   * For one of the site file, its name or its number there.
   */
  id: string;
  /**
   * None for one of the site file.
   */
  issued_at: string | null;
  /**
   * The days whose latest revision was planned without it.
   */
  missing_from: string[];
  note: string;
  /**
   * The name on the credential, if an operator gave it.
   */
  operator: string | null;
  /**
   * Why it is set aside.
   */
  reason: string | null;
  source: ConditionSource;
  state: ConditionState;
}
/**
 * A notice that was accepted.
 */
export interface NoticeEntry {
  /**
   * When it was accepted.
   */
  at: string;
  /**
   * Its `name` is the id. None withdraws.
   */
  condition: Condition | null;
  id: string;
  issued_at: string;
  /**
   * The sender's own text.
   */
  note: string;
  /**
   * The name on the credential; none if it came from the broker.
   */
  operator: string | null;
}
/**
 * One day's revisions and actions, newest first.
 */
export interface DayRecord {
  actions: RecordedAction[];
  /**
   * When this was so, by the daemon's clock.
   */
  as_of: string;
  day: string;
  revisions: ListedRevision[];
}
/**
 * A revision's headline, and how its delivery went.
 */
export interface ListedRevision {
  /**
   * In a unit commitment, the steps that the generators are on, added up.
   */
  committed_steps: number | null;
  created_at: string;
  currency: string;
  cvar: number;
  day: string;
  /**
   * When the broker took it. None if it did not, or had not by the time of the next revision.
   */
  delivered_at: string | null;
  exact: boolean;
  expected_cost: number;
  expected_curtailed_mwh: number;
  expected_shed_mwh: number;
  flag_count: number;
  gap: number;
  gate_at: string;
  operated_cost?: number;
  revision: number;
  scenario_count: number;
  shedding_probability: number;
  status: Status;
  storage: Procurement[];
  unservable_probability: number;
}
export interface DayList {
  /**
   * Each stored day's latest revision, newest day first.
   */
  days: ListedRevision[];
}
/**
 * Each list goes by step, and has null where nothing was measured.
 */
export interface DeliveryView {
  day: string;
  exchange_mw: (number | null)[];
  /**
   * If not, every cost is at the mean forecast's prices.
   */
  has_cleared: boolean;
  /**
   * The exchange if no device had acted.
   */
  net_demand_mw: (number | null)[];
  /**
   * Of the shedding, curtailing and wear that were asked for in those.
   */
  penalty_cost: number;
  /**
   * The one that is being carried out.
   */
  revision: number;
  /**
   * The latest, which may have expired.
   */
  setpoints: Setpoints | null;
  /**
   * Of the steps that are over.
   */
  settlement: Settlement;
  storages: StorageView[];
  /**
   * As it cleared.
   */
  trade_mw: number[];
}
/**
 * What each device should do until `valid_until`, unless later setpoints come.
 */
export interface Setpoints {
  /**
   * That of the measurement which these answer.
   */
  at: string;
  /**
   * The delivery day, in the site's time zone.
   */
  day: string;
  /**
   * By how much the net demand of the next hours is expected to lie above its day-ahead forecast.
   */
  outlook_mw: number;
  /**
   * Of the schedule that is being carried out.
   */
  revision: number;
  /**
   * The exchange to expect, then every storage and regulator. A plant or a load that is not listed is left alone.
   */
  setpoints: Setpoint[];
  /**
   * From then on, each device follows its own rules.
   */
  valid_until: string;
  /**
   * What had to be assumed, and any limit that cannot be kept.
   */
  warnings: string[];
}
/**
 * What one asset does in one step. A figure that does not apply to its kind is left out.
 */
export interface Setpoint {
  kind: RowKind;
  /**
   * Curtailed of a plant, or shed of a load.
   */
  lost_mw?: number;
  /**
   * In the same direction as `mw`.
   */
  mvar?: number;
  /**
   * Imported by the exchange, given to the grid by a storage or a plant, or drawn by a load.
   */
  mw?: number;
  /**
   * Empty for the exchange.
   */
  name: string;
  /**
   * In a storage, after the step.
   */
  stored_mwh?: number;
  /**
   * For a regulator to hold.
   */
  v_pu?: number;
  /**
   * In a sentence, for people.
   */
  why: string;
}
/**
 * What is paid to the market and for storage. Penalties for shedding and curtailing, and wear, are not in it.
 */
export interface Settlement {
  /**
   * The storage that was procured, for the whole day.
   */
  capacity_cost: number;
  /**
   * At the real imbalance prices in the steps that have them, and otherwise by the site's premium and discount.
   */
  imbalance_cost: number;
  /**
   * By the site's premium and discount in every step, as a plan assumes.
   */
  imbalance_cost_by_rule: number;
  /**
   * Those in which a real price lies outside the site's premium and discount.
   */
  outside_rule_step_count: number;
  /**
   * Those with real imbalance prices.
   */
  real_price_step_count: number;
  /**
   * Taken beyond the trade.
   */
  shortfall_mwh: number;
  /**
   * How many steps are settled.
   */
  step_count: number;
  /**
   * Traded and not taken, or fed in beyond the trade.
   */
  surplus_mwh: number;
  /**
   * The sum of those three.
   */
  total_cost: number;
  /**
   * The total with that.
   */
  total_cost_by_rule: number;
  /**
   * The trade at the day-ahead price.
   */
  trade_cost: number;
  /**
   * Those without a metered exchange. They count as having no imbalance.
   */
  unmetered_step_count: number;
}
export interface StorageView {
  max_mwh: number;
  min_mwh: number;
  name: string;
  /**
   * The last reading in each step.
   */
  stored_mwh: (number | null)[];
}
/**
 * What is done on the day in one scenario, by step. A revision from an earlier release has stored only the storages.
 */
export interface DispatchView {
  costs: CostParts | null;
  /**
   * In MW. Only the plants or loads that have any, here and in the next two.
   */
  curtailed_by_plant: Trace[];
  /**
   * Imported.
   */
  exchange_mw: number[];
  /**
   * By regulator.
   */
  held_pu: Trace[];
  /**
   * The scenario's.
   */
  id: string;
  /**
   * In MW.
   */
  shed_by_load: Trace[];
  /**
   * In Mvar into the grid, beyond those that follow the output.
   */
  steered_by_plant: Trace[];
  storages: StorageUse[];
}
/**
 * What a scenario's cost is made of.
 */
export interface CostParts {
  /**
   * Of the storage that is procured.
   */
  capacity: number;
  curtailment: number;
  /**
   * What is bought on the day, less what is sold.
   */
  imbalance: number;
  shedding: number;
  /**
   * At the day-ahead price.
   */
  trade: number;
  wear: number;
}
/**
 * One asset's figure, by step.
 */
export interface Trace {
  /**
   * As in the dispatch table.
   */
  name: string;
  values: number[];
}
/**
 * What one storage does, by step.
 */
export interface StorageUse {
  /**
   * At the start of each step, and at the day's end.
   */
  energy_mwh: number[];
  name: string;
  /**
   * Negative while charging.
   */
  output_mw: number[];
}
/**
 * What an action would change. Until that is `ready`, there are no headlines, and the caller asks again.
 */
export interface Preview {
  after?: Headline;
  /**
   * Send it with the action, to have that refused if it would no longer do this.
   */
  basis?: string;
  before?: Headline;
  /**
   * What `before` lacks, in sentences. A release drops it; the revision after any other action takes it in.
   */
  outstanding?: string[];
  ready: boolean;
  /**
   * A fingerprint of the values of the scenario that the action is about.
   */
  scenario_digest?: string;
}
/**
 * Comes with every refusal.
 */
export interface ErrorBody {
  /**
   * The cause and the fix.
   */
  error: string;
}
/**
 * A revision, with the data of the console's charts.
 */
export interface View {
  /**
   * The last revision before the drafts that this one refines, which nobody has had time to look at.
   */
  before_drafts?: PreviousRevision;
  /**
   * By flag; none for one that has no charts.
   */
  cases: (Case | null)[];
  /**
   * Only in the report of `pdsr compare`.
   */
  comparison?: ComparisonView;
  /**
   * Empty but in a unit commitment.
   */
  generators: GeneratorView[];
  grid: GridView;
  headline: Headline;
  net_demand_mw: Fan;
  outcomes: Outcome[];
  previous: PreviousRevision | null;
  /**
   * Each representative's net demand; none if it is not among the scenarios.
   */
  representatives_mw: (number[] | null)[];
  schedule: Schedule;
  /**
   * By name, each series that a case shows.
   */
  series: {
    [k: string]: SeriesSpread;
  };
  step_hours: number;
  /**
   * The scan over the number of representatives.
   */
  sweep: ScanPoint[];
  /**
   * The site's clock and its offset at the start of each step, and at the day's end.
   */
  times: string[];
  timezone: string;
  /**
   * By representative. Empty in a unit commitment.
   */
  uncontrolled: UncontrolledCluster[];
  /**
   * Only in the report of `pdsr plan`.
   */
  written_dispatch?: WrittenDispatch;
}
/**
 * As much of the revision before as shows what has changed.
 */
export interface PreviousRevision {
  flags: Flag[];
  headline: Headline;
  steps: Step[];
}
/**
 * A scenario that an operator should look at.
 */
export interface Flag {
  /**
   * Whether an operator has reviewed the scenario with these values.
   */
  acknowledged: boolean;
  /**
   * The start of the step in which the grid is under most strain.
   */
  at: string;
  /**
   * Where the grid is under most strain; none if no bus stands out.
   */
  bus: string | null;
  /**
   * Which series are unusual, and when, in words.
   */
  cause: string;
  /**
   * What happens to the grid, in words. If it is unservable: which limit cannot be kept, where and when.
   */
  consequence: string;
  /**
   * What this schedule costs in it. An unservable scenario has no dispatch, and zero for this, `excess_cost`, `shed_mwh` and `curtailed_mwh`.
   */
  cost: number;
  /**
   * Renewable output curtailed in it.
   */
  curtailed_mwh: number;
  /**
   * `cost` less the schedule's expected cost.
   */
  excess_cost: number;
  /**
   * The scenario's id.
   */
  id: string;
  /**
   * Why it is flagged.
   */
  kinds: FlagKind[];
  /**
   * The scenario's probability, among all scenarios.
   */
  probability: number;
  /**
   * Load shed in it.
   */
  shed_mwh: number;
  /**
   * `cause` in figures, the most harmful first.
   */
  unusual: Unusual[];
  /**
   * The voltage at `bus` in that step if nobody acts; none if the model has no voltages.
   */
  voltage_pu: number | null;
}
/**
 * A spell in which one series of a scenario stands out, and adds to the cost.
 */
export interface Unusual {
  /**
   * When the spell begins.
   */
  from: string;
  /**
   * The probability of the scenarios in which it is less extreme.
   */
  milder_probability: number;
  /**
   * The series' name.
   */
  series: string;
  /**
   * `value`, averaged over all scenarios.
   */
  typical: number;
  /**
   * When the spell ends.
   */
  until: string;
  /**
   * The series' mean over the spell, in its own unit.
   */
  value: number;
}
/**
 * The decision for one step.
 */
export interface Step {
  /**
   * In a unit commitment, each generator by name.
   */
  generators?: {
    [k: string]: UnitState;
  };
  /**
   * When the step begins.
   */
  start: string;
  /**
   * Positive buys, negative sells. None in a unit commitment.
   */
  trade_mw?: number;
}
/**
 * What is planned for one generator in one step.
 */
export interface UnitState {
  /**
   * Whether it runs.
   */
  on: boolean;
  /**
   * Zero while it is off.
   */
  output_mw: number;
}
/**
 * A flagged scenario: its series, the grid if nobody acts, and the best response on the day.
 */
export interface Case {
  costs: CostParts | null;
  /**
   * In MW. Only the plants or loads that have any, here and in the next two.
   */
  curtailed_by_plant: Trace[];
  curtailed_mw: number[];
  curtailed_mwh_by_bus: [number, number][];
  /**
   * Imported.
   */
  exchange_mw: number[];
  generators: UnitUse[];
  /**
   * By regulator.
   */
  held_pu: Trace[];
  /**
   * The scenario's.
   */
  id: string;
  /**
   * By branch: its greatest flow, as a share of its rating. Spare ones follow the rest, on a day that closes one.
   */
  most_loading: number[];
  net_demand_mw: number[];
  /**
   * The buses whose band is not the grid's.
   */
  own_bands: OwnBand[];
  /**
   * The unusual ones first.
   */
  series: SeriesValues[];
  /**
   * In MW.
   */
  shed_by_load: Trace[];
  shed_mw: number[];
  /**
   * Pairs of a bus and its amount.
   */
  shed_mwh_by_bus: [number, number][];
  /**
   * In Mvar into the grid, beyond those that follow the output.
   */
  steered_by_plant: Trace[];
  storages: StorageUse[];
  /**
   * The buses that have a row in `voltage_pu`.
   */
  voltage_buses: number[];
  /**
   * By row, then by step.
   */
  voltage_pu: number[][];
  /**
   * By bus: the voltage that is nearest to a limit, or furthest beyond one.
   */
  worst_voltage_pu: number[];
}
/**
 * What one generator gives, by step.
 */
export interface UnitUse {
  name: string;
  output_mw: number[];
}
/**
 * The band of a bus that a regulator holds.
 */
export interface OwnBand {
  bus: number;
  max_pu: number;
  min_pu: number;
}
export interface SeriesValues {
  name: string;
  values: number[];
}
/**
 * What `pdsr compare` finds, and PDSR's representatives among their clusters.
 */
export interface ComparisonView {
  beta_sweep: BetaPoint[];
  clusters: ClusterView[];
  currency: string;
  curves: Curve[];
  /**
   * What it all comes to, as paragraphs for people.
   */
  finding: string[];
  k: number;
  /**
   * No decision has a lower expected cost. The last method comes within its own gap of this.
   */
  lower_bound: number;
  methods: Row[];
  scenario_count: number;
  seeds: number;
  worst_cases: string[];
}
export interface BetaPoint {
  beta: number;
  k: number;
  normalised: Normalised;
  pddbi: number | null;
  spdd: number;
}
/**
 * Each from 0 at its least in the scan of β to 1 at its greatest.
 */
export interface Normalised {
  k_over_n: number | null;
  pddbi: number | null;
  spdd: number | null;
}
export interface ClusterView {
  /**
   * The representative's.
   */
  id: string;
  series: ClusterSeries[];
}
/**
 * One series over the members of a cluster.
 */
export interface ClusterSeries {
  fan: Fan;
  name: string;
  unit: string;
  /**
   * The representative's own; none if it is not among the scenarios.
   */
  values: number[] | null;
}
/**
 * By step: the value below which so many percent of the probability lie.
 */
export interface Fan {
  p05: number[];
  p25: number[];
  p50: number[];
  p75: number[];
  p95: number[];
}
export interface Curve {
  gap_percent: (number | null)[];
  k: number[];
  method: string;
  /**
   * The first so many, by id.
   */
  scenario_count: number;
}
export interface Row {
  clustering_seconds: number;
  /**
   * By representative: how many points the gap rises without it.
   */
  effectiveness_percent: (number | null)[];
  expected_cost: number;
  /**
   * Why a seed gave no clustering.
   */
  failure: string | null;
  gap: number;
  gap_percent: number | null;
  /**
   * The least and greatest over the seeds, for a random method.
   *
   * @minItems 2
   * @maxItems 2
   */
  gap_percent_range: [number, number] | null;
  /**
   * Regulation and penalties, in a unit commitment.
   */
  intraday_cost: number | null;
  name: string;
  penalty_cost: number;
  preparation_seconds: number;
  /**
   * None for an invented scenario, such as a mean.
   */
  representatives: (string | null)[];
  /**
   * None in a unit commitment.
   */
  storage_mwh: number | null;
  weights: number[];
  /**
   * The paper's κ: the worst cases among the representatives.
   */
  worst_cases_captured: number;
}
export interface GeneratorView {
  max_mw: number;
  name: string;
}
/**
 * The one-line diagram. A bus is given by its place in `buses`.
 */
export interface GridView {
  /**
   * The two ends of each, as the grid file has them switched.
   */
  branches: [number, number][];
  buses: string[];
  /**
   * The bus of each generator.
   */
  generators: number[];
  /**
   * The bus of each renewable plant.
   */
  plants: number[];
  regulators: RegulatorView[];
  /**
   * The bus of each storage.
   */
  storages: number[];
  /**
   * The buses that are supply points.
   */
  supplies: number[];
  /**
   * The branches that are opened or closed on this day.
   */
  switched: SwitchedBranch[];
  v_max_pu: number;
  v_min_pu: number;
}
/**
 * A tap changer, with the bus that it holds and its band.
 */
export interface RegulatorView {
  bus: number;
  max_pu: number;
  min_pu: number;
  name: string;
}
export interface SwitchedBranch {
  /**
   * Its place in `branches` if it is opened. A spare one that is closed has a place beyond those.
   */
  branch: number;
  /**
   * @minItems 2
   * @maxItems 2
   */
  ends: [number, number];
  /**
   * The steps in which it is switched so.
   */
  steps: number[];
}
/**
 * How the schedule fares in one scenario.
 */
export interface Outcome {
  /**
   * The place of its representative; none if it was not clustered.
   */
  cluster: number | null;
  cost: number;
  curtailed_mwh: number;
  id: string;
  probability: number;
  shed_mwh: number;
}
/**
 * A day-ahead decision, with what it costs and how close to optimal it is proven to be.
 */
export interface Schedule {
  /**
   * How far the model is from an AC power flow; none if it has no voltages.
   */
  ac_check: AcCheck | null;
  /**
   * The conditions that it was planned under, each cut to its day. Left out if there are none.
   */
  conditions?: Condition[];
  /**
   * How tight the conic model is; none for any other.
   */
  cone: ConeCheck | null;
  /**
   * When this revision was made.
   */
  created_at: string;
  /**
   * The unit of every cost.
   */
  currency: string;
  /**
   * The probability that more output is curtailed than the site's `flags.curtailed_mwh`.
   */
  curtailment_probability: number;
  /**
   * The delivery day, in the site's time zone.
   */
  day: string;
  /**
   * How much lower `expected_cost` could be with the best dispatch in every scenario; zero if each is proven best. It is part of `gap`.
   */
  dispatch_gap: number;
  /**
   * False where a conic model is not tight. Every cost is then only a lower bound, and the gap is the relaxation's.
   */
  exact: boolean;
  /**
   * The cost of the decision, averaged over all scenarios.
   */
  expected_cost: number;
  /**
   * Renewable output curtailed, averaged over all scenarios.
   */
  expected_curtailed_mwh: number;
  /**
   * Load shed, averaged over all scenarios.
   */
  expected_shed_mwh: number;
  /**
   * The storages' wear, averaged over all scenarios. It is part of `expected_cost`, and left out if none has wear.
   */
  expected_wear_cost?: number;
  /**
   * How many solves HiGHS took over from a fast evaluator while this was planned.
   */
  fallback_count: number;
  /**
   * The worst cases: those that no decision suits, the likeliest first, and then the dearest first.
   */
  flags: Flag[];
  /**
   * `expected_cost` less `lower_bound`.
   */
  gap: number;
  /**
   * The gap in percent of the expected cost's size; none if that is zero, or not exact.
   */
  gap_percent: number | null;
  /**
   * When the market closes for this day.
   */
  gate_at: string;
  /**
   * A fingerprint of the site and the scenarios that were planned with.
   */
  inputs_digest: string;
  /**
   * No decision has a lower expected cost.
   */
  lower_bound: number;
  /**
   * The margins that it was planned with, and is priced and dispatched with. Left out if there are none.
   */
  margins?: Margin[];
  /**
   * The expected cost of planning on the mean forecast alone; none if that plan fails in some scenario.
   */
  mean_forecast_cost: number | null;
  /**
   * The probability that operating step by step breaks a limit which foresight would keep. `operated_cost` counts nothing for that. Left out if it is zero.
   */
  operated_breach_probability?: number;
  /**
   * What the day is expected to cost when it is operated step by step, where `expected_cost` assumes that it is all known at midnight. Left out until it has been worked out, and where there is no policy.
   */
  operated_cost?: number;
  /**
   * The expected cost if the day were known at the gate; none if time ran out first.
   */
  perfect_foresight_cost: number | null;
  /**
   * How the scenarios were reduced, and what that alone achieved.
   */
  reduction: ReductionSummary;
  /**
   * How the reduced problem's decision was improved; none if it was not.
   */
  refinement: RefinementSummary | null;
  /**
   * The operators' actions that are in force in this revision.
   */
  review: Entry[];
  /**
   * Counts from 1 for each day. One number never has two contents.
   */
  revision: number;
  /**
   * The cost of the worst days.
   */
  risk: RiskSummary;
  /**
   * How many scenarios the costs below are taken over.
   */
  scenario_count: number;
  /**
   * The version of this layout. Fields may be added within a version.
   */
  schema: number;
  /**
   * The probability that more load is shed than the site's `flags.shed_mwh`.
   */
  shedding_probability: number;
  /**
   * The site's name.
   */
  site: string;
  /**
   * Whether this revision can still change.
   */
  status: Status;
  /**
   * The day's steps, in order of time.
   */
  steps: Step[];
  /**
   * The capacity to procure of each storage.
   */
  storage: Procurement[];
  /**
   * How many more scenarios would be flagged if the list were longer.
   */
  unlisted_flag_count: number;
  /**
   * The probability of the scenarios that no decision suits. Each has a flag of the kind `unservable`. Every other figure but a flag's probability is taken over the remaining scenarios alone.
   */
  unservable_probability?: number;
  /**
   * The same as `warnings`, each with a kind for programs to read. Left out if there are none, and in a revision that was stored without kinds.
   */
  warning_details?: Warning[];
  /**
   * What to know before acting on this schedule.
   */
  warnings: string[];
}
/**
 * An AC power flow on the dispatch of the representatives and the flagged scenarios, and on every step of any other that could reach a limit. Each figure is the worst found.
 */
export interface AcCheck {
  /**
   * Whether the plan was made with losses: by `network.ac_correction`, or by the conic model.
   */
  corrected: boolean;
  /**
   * How far the model's exchange is from the true one over the day, in percent of the energy exchanged. Of the scenarios that were run whole.
   */
  energy_error_percent: number;
  /**
   * How far the model's exchange is from the true one in a step.
   */
  import_error_mw: number;
  /**
   * How far the model's flow is from the true one, in percent of the rating; none if no branch has one.
   */
  loading_error_percent: number | null;
  /**
   * The true apparent power in percent of the rating.
   */
  max_loading_percent: number | null;
  /**
   * How many scenarios were run, in whole or in part.
   */
  scenario_count: number;
  /**
   * Steps in which the power flow has no solution. The other figures leave them out.
   */
  unsolved_steps: number;
  /**
   * The highest true voltage.
   */
  v_max_pu: number | null;
  /**
   * The lowest true voltage.
   */
  v_min_pu: number | null;
  /**
   * How far the model's voltage is from the true one.
   */
  voltage_error_pu: number;
}
/**
 * How far the conic relaxation is from a dispatch that can be carried out, over all scenarios.
 */
export interface ConeCheck {
  /**
   * The scenarios whose cost is only a lower bound.
   */
  inexact_count: number;
  /**
   * The most that using each storage one way at a time adds to a scenario's cost.
   */
  repair_cost: number;
  /**
   * The most that the lines lose in one step beyond what their flows explain.
   */
  slack_mva: number;
}
/**
 * The representatives, and the decision that is best for them.
 */
export interface ReductionSummary {
  /**
   * How many scenarios were clustered: fewer than all if there was no time for the whole of F.
   */
  clustered_count: number;
  /**
   * The exact cost of the reduced problem's decision, averaged over all scenarios.
   */
  expected_cost: number;
  /**
   * How far `expected_cost` lies above the schedule's `lower_bound`: the paper's optimality gap, at most.
   */
  gap: number;
  /**
   * `gap` in percent.
   */
  gap_percent: number | null;
  /**
   * The margins that it was planned with, and is priced and dispatched with. Left out if there are none.
   */
  margins?: Margin[];
  /**
   * `pdsr`; or, for a stand-in made before F was ready, `mean-forecast` or `previous-schedule`.
   */
  method: string;
  /**
   * The problem-driven Davies–Bouldin index, which is lower the less the clusters overlap; none for a single cluster.
   */
  pddbi: number | null;
  /**
   * The scenarios that stand for the rest.
   */
  representatives: Representative[];
  /**
   * The sum of problem-driven distances: each scenario's distance to its representative, weighted by probability.
   */
  spdd: number | null;
  /**
   * No choice of as many representatives has a lower `spdd`.
   */
  spdd_bound: number | null;
  /**
   * The day's steps, in order of time.
   */
  steps: Step[];
  /**
   * The capacity to procure of each storage.
   */
  storage: Procurement[];
}
/**
 * A scenario that stands for its cluster.
 */
export interface Representative {
  /**
   * The scenario's id.
   */
  id: string;
  /**
   * How many scenarios the cluster holds, this one included.
   */
  member_count: number;
  /**
   * The cluster's probability.
   */
  weight: number;
}
/**
 * How the decision was improved against all scenarios.
 */
export interface RefinementSummary {
  /**
   * Why it stalled, if it did.
   */
  cause?: Cause;
  /**
   * Why it ended.
   */
  ended: Ending;
  /**
   * How many decisions were tried.
   */
  rounds: number;
}
/**
 * The cost of the worst days.
 */
export interface RiskSummary {
  /**
   * The mean cost within the tail.
   */
  cvar: number;
  /**
   * The tail is the dearest `1 − cvar_alpha` of the probability.
   */
  cvar_alpha: number;
  /**
   * The share of `cvar` in what was minimised.
   */
  cvar_weight: number;
  /**
   * The blend of expected cost and `cvar`, if `cvar_weight` is above zero.
   */
  objective?: number;
  /**
   * No decision has a lower blend.
   */
  objective_bound?: number;
}
/**
 * Something to know before acting on a schedule.
 */
export interface Warning {
  /**
   * For programs. A kind keeps its name and its meaning.
   */
  kind: WarningKind;
  /**
   * For people. The wording may change.
   */
  message: string;
}
/**
 * The fan of one of the site's series.
 */
export interface SeriesSpread {
  fan: Fan;
  unit: string;
}
/**
 * A point of the scan over K: the indices of the best clustering found with `k` representatives.
 */
export interface ScanPoint {
  k: number;
  pddbi: number | null;
  spdd: number;
}
/**
 * What an AC power flow finds in the members of one cluster if nobody acts.
 */
export interface UncontrolledCluster {
  /**
   * How many members are left out, as the power flow has no solution in some step.
   */
  collapsed: number;
  /**
   * In place of steps it has two figures: how far the voltage gets beyond a limit, and the cost of the import.
   */
  spread: Fan;
}
/**
 * What a report has of the dispatch beyond its cases, as it has no daemon to ask.
 */
export interface WrittenDispatch {
  /**
   * The table of all scenarios, in the report's folder.
   */
  file: string;
  representatives: DispatchView[];
}
/**
 * Any one scenario of a revision, as its view has the flagged ones.
 */
export interface ScenarioView {
  /**
   * None if it has no charts.
   */
  case: Case | null;
  /**
   * It has no `kinds`.
   */
  flag: Flag;
  /**
   * By name, each series that the case shows.
   */
  series: {
    [k: string]: SeriesSpread;
  };
}
/**
 * How things stand in the daemon.
 */
export interface LiveState {
  days: DayState[];
  /**
   * Whether each revision can be downloaded as `schedule.xml`.
   */
  has_schedule_documents: boolean;
  /**
   * Whether this daemon can publish to the broker.
   */
  is_connected: boolean;
  /**
   * Whether measurements are answered with setpoints.
   */
  is_controlling: boolean;
  /**
   * Whether that clock is set to another time than the real one.
   */
  is_rehearsal: boolean;
  /**
   * The delivery day whose gate closes next.
   */
  next_day: string | null;
  /**
   * By the daemon's clock.
   */
  now: string;
  /**
   * None without a credential.
   */
  operator: Operator | null;
  /**
   * The latest, newest first.
   */
  refused: Refused[];
  site: string;
  status: StatusReport;
  timezone: string;
  /**
   * None while the solver is idle.
   */
  work: Work | null;
}
/**
 * What the console needs of a day beyond its entry in the status.
 */
export interface DayState {
  /**
   * When the final goes out if nobody releases it earlier.
   */
  cut_off_at: string;
  day: string;
  /**
   * Whether some action is in no revision yet.
   */
  has_pending_action: boolean;
  /**
   * Why that is not being planned, if something is in the way.
   */
  held_up_by: string | null;
  /**
   * Whether no further revision can come.
   */
  is_closed: boolean;
  /**
   * Whether the broker has taken the latest revision.
   */
  is_delivered: boolean;
  /**
   * Of the newest scenario held.
   */
  issued_at: string | null;
  /**
   * Whether the conditions have changed since its final or late schedule, and no correction is taking that in.
   */
  lacks_conditions: boolean;
  /**
   * The ids of actions that the latest revision has in force, but whose scenarios have changed since.
   */
  lapsed_actions: number[];
  /**
   * The id of the latest action; zero if there is none.
   */
  last_action: number;
  /**
   * What the next revision would have and the latest lacks, in sentences. A release drops all of it.
   */
  outstanding: string[];
  /**
   * The conditions that the latest revision was planned without.
   */
  unplanned_conditions: string[];
}
/**
 * Whose credential came with the request.
 */
export interface Operator {
  name: string;
  read_only: boolean;
}
/**
 * A message that got a negative receipt.
 */
export interface Refused {
  /**
   * `<day>/<id>`, `condition/<id>` or `cleared/<day>`.
   */
  address: string;
  at: string;
  reason: string;
}
/**
 * Whether the next gate is covered, and what needs a person.
 */
export interface StatusReport {
  /**
   * What needs a person.
   */
  alarms: Alarm[];
  /**
   * The process that sent this.
   */
  daemon?: Identity;
  /**
   * The days that are not over.
   */
  days: DayReport[];
  /**
   * Entries of F since the process started.
   */
  entries_solved: number;
  /**
   * When the next gate closes; none if the clock is outside the years that can be planned.
   */
  next_gate_at: string | null;
  /**
   * False after a stop or a lost connection.
   */
  online: boolean;
  /**
   * A checked plan exists for the next gate.
   */
  ready: boolean;
  /**
   * At most ten seconds old while online.
   */
  updated_at: string;
}
/**
 * Something that needs a person.
 */
export interface Alarm {
  /**
   * What to do, on its own.
   */
  action: string;
  /**
   * The delivery day that it concerns, if there is one.
   */
  day?: string;
  /**
   * As listed in the operations manual. More kinds may be added.
   */
  kind: string;
  /**
   * What is wrong, followed by `action`.
   */
  message: string;
}
/**
 * The process that publishes for a site. Of two, the lesser goes on.
 */
export interface Identity {
  /**
   * Its host's name and a random tag.
   */
  id: string;
  /**
   * Of two daemons, the one that began first goes on.
   */
  publishing_since: string;
}
/**
 * How far one delivery day has come.
 */
export interface DayReport {
  /**
   * The delivery day, in the site's time zone.
   */
  day: string;
  /**
   * The `count` of the batch that is arriving; otherwise the same as `held`.
   */
  expected: number;
  /**
   * When its market closes.
   */
  gate_at: string;
  /**
   * Scenarios of the batch that is arriving, if there is one; otherwise of the set in use.
   */
  held: number;
  /**
   * Scenarios being planned with.
   */
  in_use: number;
  /**
   * Messages refused since the last start.
   */
  refused: number;
  /**
   * The last one published.
   */
  revision: number | null;
  /**
   * That revision's status.
   */
  status: Status | null;
}
/**
 * What the solver is doing. `total` is zero where that cannot be counted.
 */
export interface Work {
  activity: string;
  day: string;
  done: number;
  total: number;
}
