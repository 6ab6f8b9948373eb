// The JSON that the daemon gives, as far as the console uses it.

type Status = "provisional" | "final" | "late";
type Procurement = { name: string; capacity_mwh: number };
type UnitState = { on: boolean; output_mw: number };
type Step = { start: string; trade_mw?: number; generators?: Record<string, UnitState> };
type Fan = Record<"p05" | "p25" | "p50" | "p75" | "p95", number[]>;

interface Headline {
  day: string;
  revision: number;
  status: Status;
  created_at: string;
  currency: string;
  scenario_count: number;
  storage: Procurement[];
  committed_steps: number | null;
  expected_cost: number;
  cvar: number;
  gap: number;
  exact: boolean;
  expected_shed_mwh: number;
  shedding_probability: number;
  unservable_probability: number;
  expected_curtailed_mwh: number;
  flag_count: number;
}

interface Flag {
  id: string;
  kinds: ("shedding" | "outlier" | "curtailment" | "infeasible" | "unservable")[];
  probability: number;
  cost: number;
  excess_cost: number;
  shed_mwh: number;
  curtailed_mwh: number;
  cause: string;
  unusual: { series: string; from: string; until: string }[];
  consequence: string;
  bus: string | null;
  acknowledged: boolean;
}

interface Act {
  action: "acknowledge" | "exclude" | "reweight" | "undo" | "release";
  scenario?: string;
  probability?: number;
  undoes?: number;
}

interface Entry extends Act {
  id: number;
  at: string;
  operator: string;
  revision: number;
  note: string;
  state?: "pending" | "in-force" | "undone" | "lapsed" | "done";
  led_to_revision?: number | null;
}

interface Schedule {
  site: string;
  day: string;
  revision: number;
  status: Status;
  currency: string;
  created_at: string;
  gate_at: string;
  scenario_count: number;
  warnings: string[];
  storage: Procurement[];
  steps: Step[];
  expected_cost: number;
  gap: number;
  exact: boolean;
  cone: object | null;
  gap_percent: number | null;
  mean_forecast_cost: number | null;
  perfect_foresight_cost: number | null;
  expected_shed_mwh: number;
  expected_curtailed_mwh: number;
  shedding_probability: number;
  curtailment_probability: number;
  unservable_probability?: number;
  risk: { cvar_alpha: number; cvar: number };
  reduction: {
    clustered_count: number;
    expected_cost: number | null;
    spdd: number | null;
    pddbi: number | null;
    representatives: { id: string; weight: number; member_count: number }[];
  };
  flags: Flag[];
  ac_check: { corrected: boolean; voltage_error_pu: number; energy_error_percent: number } | null;
  unlisted_flag_count: number;
  review: Entry[];
}

interface Case {
  series: { name: string; values: number[] }[];
  net_demand_mw: number[];
  worst_voltage_pu: number[];
  most_loading: number[];
  voltage_buses: number[];
  voltage_pu: number[][];
  storages: { name: string; output_mw: number[]; energy_mwh: number[] }[];
  generators: { name: string; output_mw: number[] }[];
  shed_mw: number[];
  curtailed_mw: number[];
  shed_mwh_by_bus: [number, number][];
  curtailed_mwh_by_bus: [number, number][];
}

interface Grid {
  buses: string[];
  branches: [number, number][];
  supplies: number[];
  storages: number[];
  generators: number[];
  plants: number[];
  v_min_pu: number;
  v_max_pu: number;
}

interface View {
  schedule: Schedule;
  headline: Headline;
  previous: { headline: Headline; steps: Step[]; flags: Flag[] } | null;
  timezone: string;
  step_hours: number;
  times: string[];
  net_demand_mw: Fan;
  representatives_mw: number[][];
  outcomes: { id: string; probability: number; cost: number; shed_mwh: number; cluster: number | null }[];
  uncontrolled: { spread: Fan; collapsed: number }[];
  sweep: { k: number; spdd: number; pddbi: number | null }[];
  grid: Grid;
  series: Record<string, { unit: string; fan: Fan }>;
  cases: (Case | null)[];
  generators: { name: string; max_mw: number }[];
  comparison?: Comparison;
}

interface Comparison {
  currency: string;
  scenario_count: number;
  k: number;
  seeds: number;
  lower_bound: number;
  worst_cases: string[];
  methods: {
    name: string;
    gap: number | null;
    gap_percent: number | null;
    gap_percent_range: [number, number] | null;
    worst_cases_captured: number;
    storage_mwh: number | null;
    penalty_cost: number;
    intraday_cost: number | null;
    preparation_seconds: number;
    clustering_seconds: number;
    representatives: (string | null)[];
    weights: number[];
    effectiveness_percent: (number | null)[];
    failure: string | null;
  }[];
  beta_sweep: {
    beta: number;
    k: number;
    spdd: number;
    pddbi: number | null;
    normalised: Record<"spdd" | "pddbi" | "k_over_n", number | null>;
  }[];
  curves: { method: string; scenario_count: number; k: number[]; gap_percent: (number | null)[] }[];
  clusters: { id: string; series: { name: string; unit: string; fan: Fan; values: number[] }[] }[];
}

interface DayReport {
  day: string;
  gate_at: string;
  held: number;
  expected: number;
  in_use: number;
  refused: number;
  revision: number | null;
  status: Status | null;
}

interface DayState {
  day: string;
  cut_off_at: string;
  issued_at: string | null;
  last_action: number;
  has_pending_action: boolean;
  is_delivered: boolean;
}

interface Live {
  site: string;
  timezone: string;
  now: string;
  is_rehearsal: boolean;
  operator: { name: string; read_only: boolean } | null;
  status: {
    online: boolean;
    ready: boolean;
    next_gate_at: string;
    entries_solved: number;
    alarms: { kind: string; message: string }[];
    days: DayReport[];
  };
  next_day: string;
  days: DayState[];
  refused: { at: string; address: string; reason: string }[];
  work: { day: string; activity: string; done: number; total: number } | null;
}

interface DayRecord {
  day: string;
  revisions: Headline[];
  actions: Entry[];
}

interface Preview {
  ready: boolean;
  before: Headline;
  after: Headline;
}

/** An action that is being considered, or with no `act`, a sign-in. */
interface Dialog {
  act: Act | null;
  title: string;
  day: string;
  revision: number;
  preview: Preview | null;
  isBusy: boolean;
  error: string;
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
  values: number[];
  tone?: Tone;
  style?: "bold" | "thin" | "dashed" | "filled";
}

type Markup = import("lit-html").TemplateResult | string;

interface Backtest {
  site: string;
  currency: string;
  scenario_count: number;
  plans: {
    cost_per_day: number;
    cost_interval: [number, number] | null;
    saving_per_day: number;
    saving_interval: [number, number] | null;
    shed_mwh: number;
    storage_mwh_per_day: number;
  }[];
  days: { day: string; expected_cost: number; plans: { cost: number; shed_mwh: number; storage_mwh: number }[] }[];
  skipped: { day: string; reason: string }[];
}
