//! The library on samples that you already have: `cargo run --example receive`.

use rangerx::{Config, ConfigError, Receiver, Simulator};

fn main() -> Result<(), ConfigError> {
    let config = Config::load(&["cell-10mhz"], &["sim.snr_db=10"])?;
    let mut receiver = Receiver::new(&config);
    // Your own samples go here, at the cell's rate, in pieces of any size.
    let mut simulator = Simulator::new(&config);
    for _ in 0..3 {
        receiver.push(simulator.next_frame().samples(0), |response| {
            println!(
                "slot {}, subchannel {}, code {}: {:.0} m away, {:+.0} Hz off",
                response.slot, response.subchannel, response.code, response.distance_m, response.cfo_hz
            );
        });
    }
    Ok(())
}
