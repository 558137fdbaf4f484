// The shape of /state.json, for the type checker.

export interface Outcome {
  status: "success" | "continue" | "abort";
  collision: boolean;
  out_of_range: boolean;
  disturbed: boolean;
}

export interface RangingResponse extends Outcome {
  slot: number;
  subchannel: number;
  code: number;
  distance_m: number;
  cfo_hz: number;
  snr_db: number;
}

export interface State {
  health: "starting" | "ok" | "stalled" | "stopped";
  cell: {
    sample_rate_hz: number;
    frame_s: number;
    subchannels: number;
    codes: number;
    first_code: number;
    radius_m: number;
    max_cfo_hz: number;
    ranging_points: number[];
  };
  slots: number;
  lost_slots: number;
  lost_samples: number;
  skipped: { slots: number; why: string }[];
  responses: number;
  collisions: number;
  out_of_range: number;
  disturbed: number;
  latency_ms: { p50: number | null; p99: number | null };
  feeds: { url: string; dropped: number; causes: { messages: number; why: string }[] }[];
  heading: string;
  signal: {
    levels: { mean_dbfs: number; peak_dbfs: number; clipped_samples: number }[];
    mean_dbfs: number[];
    peak_dbfs: number[];
  };
  activity: {
    codes: ((Outcome & { responses: number; slot: number }) | null)[];
    latest: RangingResponse[];
    notice: string | null;
  };
}
