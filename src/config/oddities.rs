//! Settings that are allowed, and can hardly be meant.

use super::Config;

impl Config {
    /// A sentence for each, which names its key.
    pub(super) fn oddities(&self) -> Vec<String> {
        const BELOW_FULL_SCALE: &str = "is not under full scale; is a minus sign missing?";
        const IN_HERTZ: &str = "is in hertz; write a unit, as in 2.45GHz or 10MHz";
        const OVER_RANGE: &str = "is more than the cell's whole range, so it never holds a station back";
        let Self { response, radio, sim, .. } = self;
        let (air, prach) = (self.air(), self.prach_cell().map(|cell| &cell.spec));
        let where_is = |value: Option<f64>, is_odd: &dyn Fn(f64) -> bool| value.filter(|&value| is_odd(value));
        let below = |value, limit: f64| where_is(value, &|value| value > 0.0 && value < limit);
        let above = |value, limit: f64| where_is(value, &|value| value > limit);
        let symbol_samples = air.symbol_samples;
        [
            ("response.target_power_dbfs", above(Some(response.target_power_dbfs), 0.0), BELOW_FULL_SCALE),
            ("sim.noise_dbfs", above(Some(sim.noise_dbfs), 0.0), BELOW_FULL_SCALE),
            (
                "response.timing_tolerance_samples",
                above(Some(response.timing_tolerance_samples), symbol_samples),
                OVER_RANGE,
            ),
            ("response.cfo_tolerance", above(Some(response.cfo_tolerance), air.max_cfo.max(0.02)), OVER_RANGE),
            (
                "response.power_tolerance_db",
                where_is(Some(response.power_tolerance_db), &|db| db < 0.1),
                "is finer than a power can be measured, so no station will be told success",
            ),
            (
                "detector.false_alarm_rate",
                above(Some(self.detector.false_alarm_rate), 0.05),
                "is a probability, not a percentage",
            ),
            ("radio.frequency_hz", below(radio.frequency_hz, 1e4), IN_HERTZ),
            ("radio.bandwidth_hz", below(radio.bandwidth_hz, 5e4), IN_HERTZ),
            ("radio.lo_offset_hz", below(Some(radio.lo_offset_hz.abs()), 100.0), IN_HERTZ),
            ("radio.gain_db", above(radio.gain_db, 100.0), "is more than any radio has"),
            ("radio.tx_gain_db", above(radio.tx_gain_db, 100.0), "is more than any radio has"),
            (
                "prach.max_cfo_hz",
                below(prach.and_then(|spec| spec.max_cfo_hz), 20.0),
                "is in hertz, not in spacings or kilohertz",
            ),
            (
                "prach.uplink_lead_us",
                where_is(prach.map(|spec| spec.uplink_lead_us), &|us| us < 0.0),
                "puts the uplink behind the stream's frames; a lead is positive",
            ),
        ]
        .into_iter()
        .filter_map(|(key, value, why)| Some(format!("{key} = {} {why}", value?)))
        .collect()
    }
}
