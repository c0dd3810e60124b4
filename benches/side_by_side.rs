//! The interleaved measurements. Prints them, and writes the comparisons' medians to the file that
//! `VKSHARE_BENCH_JSON` names.

#[cfg(target_os = "linux")]
mod own_time;

#[cfg(target_os = "linux")]
fn main() {
    use vkshare_benches::{Entrant, channel_and_encoding, comparisons, open, patterns, race};

    vkshare_benches::serve_if_child();
    let (device, _) = open();
    println!("Medians in ns, on {}\n", device.name());
    println!(
        "{:<26}{:>10}{:>10}{:>10}{:>8}{:>10}",
        "", "vkshare", "ash", "vulkano", "/ ash", "/ vulkano"
    );
    let mut rows = Vec::new();
    for comparison in comparisons() {
        let name = comparison.name;
        let [ours, ash, vulkano] = race(&mut (comparison.entrants)(&device))[..] else {
            unreachable!()
        };
        let (of_ash, of_vulkano) = (ours / ash, ours / vulkano);
        println!("{name:<26}{ours:>10.1}{ash:>10.1}{vulkano:>10.1}{of_ash:>8.3}{of_vulkano:>10.3}");
        rows.push(serde_json::json!({"name": name, "vkshare_ns": ours, "ash_ns": ash, "vulkano_ns": vulkano}));
    }

    println!();
    for entrant in channel_and_encoding(&device) {
        let mut alone = [entrant];
        let (ours, name) = (race(&mut alone)[0], &alone[0].name);
        println!("{name:<26}{ours:>10.1}");
        rows.push(serde_json::json!({"name": name, "vkshare_ns": ours, "ash_ns": null, "vulkano_ns": null}));
    }
    if let Some(path) = std::env::var_os("VKSHARE_BENCH_JSON") {
        std::fs::write(path, format!("{:#}\n", serde_json::Value::from(rows)))
            .expect("cannot write the medians");
    }

    let print = |title: &str, groups: Vec<(&str, Vec<Entrant>)>| {
        println!("\n{title}");
        for (group, mut entrants) in groups {
            for (median, entrant) in race(&mut entrants).into_iter().zip(entrants) {
                println!("{group:<12}{entrant:<40?}{median:>10.1}");
            }
        }
    };
    print("Patterns", patterns(&device));
    print(
        "vkshare's own time, over a driver that does nothing",
        own_time::own_time(),
    );
}

#[cfg(not(target_os = "linux"))]
fn main() {
    panic!("the benchmarks need Linux");
}
