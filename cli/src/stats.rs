//! `annal stats`.

use std::io::{Write, stdout};

use annal_shared::model::api::{Bucket, Interval, Stats, StatsRequest, TopValue, from_name, name_of};
use annal_shared::model::{Zone, to_text};
use anyhow::Result;

use crate::args::{Api, Filters};
use crate::table::{Output, json_for_output, line};
use crate::wrong_call;

const BAR_WIDTH: u64 = 40;

/// Count entries over time, and show the most frequent values
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal stats --search 'action:user.login result:failure,denied' --top ip,actor
  annal stats --since 2026-05-01 --interval day --timezone Europe/Berlin")]
pub struct Args {
    /// The length of a bucket. By default, the shortest that gives at most 200
    #[arg(long, value_parser = ["minute", "hour", "day", "week", "month", "year"])]
    interval: Option<String>,
    /// The zone of the buckets, and of --since and --until, such as Europe/Berlin
    #[arg(long, default_value = "UTC")]
    timezone: String,
    /// List the ten most frequent values of these fields
    #[arg(long, value_delimiter = ',', value_parser = ["actor", "action", "target_type", "project", "result", "ip"])]
    top: Vec<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    api: Api,
}

pub async fn run(args: Args) -> Result<()> {
    let zone = Zone::named(&args.timezone).map_err(wrong_call)?;
    let (client, filter) = (args.api.client()?, args.filters.into_filter(&zone)?);
    let mut request = StatsRequest::default();
    request.interval = args.interval.as_deref().and_then(from_name);
    request.timezone = Some(args.timezone);
    request.top = args.top.iter().filter_map(|name| from_name(name)).collect();
    let stats = client.stats(&filter, &request).await?;
    let lines = if args.output.is_table() { tables(&stats, &zone) } else { vec![json_for_output(&to_text(&stats))] };
    Ok(writeln!(stdout(), "{}", lines.join("\n"))?)
}

fn tables(stats: &Stats, zone: &Zone) -> Vec<String> {
    let entries = if stats.total == 1 { "entry" } else { "entries" };
    let mut lines = vec![match stats.is_exact {
        true => format!("{} {entries}", stats.total),
        false => format!("At least {} {entries}; counting stopped early. Narrow --since and --until.", stats.total),
    }];
    if stats.total == 0 {
        return lines;
    }
    lines.push(format!(
        "\n{:16}  {:>9}  {:>9}  {:>9}",
        name_of(stats.interval).to_uppercase(),
        "ENTRIES",
        "FAILURE",
        "DENIED"
    ));
    let largest = stats.buckets.iter().map(|bucket| bucket.count).max().unwrap_or(0).max(1);
    let time_format = if stats.interval < Interval::Day { "%Y-%m-%d %H:%M" } else { "%Y-%m-%d" };
    for Bucket { start, count, failure, denied, .. } in &stats.buckets {
        let start = zone.local(start.utc()).format(time_format).to_string();
        let bar = "█".repeat((count * BAR_WIDTH).div_ceil(largest) as usize);
        lines.push(format!("{start:16}  {count:>9}  {failure:>9}  {denied:>9}  {bar}").trim_end().into());
    }
    for (field, values) in &stats.top {
        lines.push(format!("\n{:>9}  {}", "ENTRIES", name_of(field).to_uppercase()));
        for TopValue { id, label, count, .. } in values {
            let cells = [id, label].map(|text| (text.as_deref().unwrap_or_default(), 40));
            lines.push(format!("{count:>9}  {}", line(cells)));
        }
    }
    lines
}
