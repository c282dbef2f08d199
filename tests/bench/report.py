# SPDX-License-Identifier: GPL-2.0
"""report.py PART FOLDER: prints a part's figures as Markdown, and charts the counter's."""
import bisect
import collections
import glob
import json
import os
import re
import statistics
import sys

part, folder = sys.argv[1:]
LOADS = {"4k-read-1": "4K read, QD1", "4k-read-32": "4K read, QD32",
         "4k-write-32": "4K write, QD32", "256k-read-8": "256K read, QD8",
         "256k-write-8": "256K write, QD8"}
NAMES = {"fctcp": "fctcp", "fcip": "fctcp over FCIP", "sep": "fctcp over SEP",
         "translation": "fctcp, translating",
         "two_gateways": "Two gateways", "two_translating": "Two gateways, translating",
         "nvme+digests": "nvme-tcp, digests",
         "nvme": "nvme-tcp", "iscsi+digests": "iSCSI, digests", "iscsi": "iSCSI",
         "fcoe": "FCoE, tcm_fc", "tcm_loop": "tcm_loop (no network)"}


def load(name):
    with open(os.path.join(folder, name)) as file:
        return json.load(file)


def jobs(name):
    found = {job["jobname"]: job for job in load(name)["jobs"]}
    assert not any(job["error"] for job in found.values()), name
    return found


def total(job, field):
    return job["read"][field] + job["write"][field]


def table(title, columns, rows):
    print(f"\n{title}\n")
    for row in [["", *columns], ["---"] + ["---:"] * len(columns), *rows]:
        print("| " + " | ".join(row) + " |")


def iops_by_transport():
    iops = {}
    for transport in NAMES:
        for path in glob.glob(f"{folder}/{transport}.*.json"):
            for name, job in jobs(path).items():
                iops.setdefault(transport, collections.defaultdict(list))[name].append(
                    total(job, "iops"))
    return iops


def ratio_rows(iops):
    pairs = (("fctcp", "nvme+digests", "fctcp / nvme-tcp, digests"),
             ("fctcp", "nvme", "fctcp / nvme-tcp"),
             ("two_gateways", "fctcp", "Two gateways / one"),
             ("fctcp", "iscsi+digests", "fctcp / iSCSI, digests"), ("fcip", "fctcp", "FCIP / iFCP"),
             ("sep", "fctcp", "SEP / iFCP"),
             ("translation", "fctcp", "Translating / transparent"),
             ("two_translating", "two_gateways", "The same, with two gateways"))
    return [[f"**{title}**",
             *(f"**{statistics.median(iops[a][n]) / statistics.median(iops[b][n]):.2f}**"
               for n in LOADS)] for a, b, title in pairs if a in iops and b in iops]


def chart(iops):
    colours = {"fctcp": "#d9480f", "nvme+digests": "#1971c2", "nvme": "#74c0fc",
               "iscsi+digests": "#868e96"}
    svg = ['<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 700 430" font-size="13" '
           'font-family="sans-serif">', '<rect width="700" height="430" fill="white"/>',
           '<text x="10" y="20">I/Os per instruction, relative to nvme-tcp with digests</text>']
    for column, (transport, colour) in enumerate(colours.items()):
        svg.append(f'<text x="{130 + 140 * column}" y="420" fill="{colour}">&#9632; '
                   f'{NAMES[transport]}</text>')
        for row, name in enumerate(LOADS):
            ratio = iops[transport][name][0] / iops["nvme+digests"][name][0]
            y = 36 + 73 * row + 16 * column
            svg.append(f'<rect x="130" y="{y}" width="{220 * ratio:.0f}" height="14" '
                       f'fill="{colour}"/><text x="{135 + 220 * ratio:.0f}" y="{y + 12}">'
                       f'{ratio:.2f}</text>')
    svg += [f'<text x="10" y="{72 + 73 * row}">{title}</text>'
            for row, title in enumerate(LOADS.values())]
    with open(f"{folder}/performance.svg", "w") as file:
        file.write("\n".join(svg) + "\n</svg>\n")


def counter():
    iops = iops_by_transport()
    table("I/Os per 10^9 instructions, for both ends together", LOADS.values(),
          [[NAMES[t], *(f"{iops[t][n][0]:,.0f}" for n in LOADS)] for t in iops] + ratio_rows(iops))
    if part == "counter" and {"fctcp", "nvme+digests", "nvme", "iscsi+digests"} <= iops.keys():
        chart(iops)


def clock():
    iops = iops_by_transport()
    table("IOPS by the wall clock on 2 CPUs: median (lowest to highest)", LOADS.values(),
          [[NAMES[t], *(f"{statistics.median(iops[t][n]):,.0f} ({min(iops[t][n]):,.0f} to "
                        f"{max(iops[t][n]):,.0f})" for n in LOADS)] for t in iops] +
          ratio_rows(iops))


def lines(name):
    with open(os.path.join(folder, name)) as file:
        return [line.split() for line in file]


def kernel_threads():
    """For each transport: its job, and the nanoseconds and turns that each thread had in it."""
    for transport in NAMES:
        if os.path.exists(f"{folder}/{transport}.after"):
            before = {line[0]: line for line in lines(f"{transport}.before")}
            yield NAMES[transport], jobs(f"{transport}.json")["load"], [
                [int(line[n]) - int(before.get(line[0], "0000")[n]) for n in (2, 3)]
                for line in lines(f"{transport}.after")]


def threads():
    table("Four jobs of 256K reads on four CPUs: the busiest kernel thread's share of their work",
          ["Share"],
          [[name, f"{max(ns for ns, _ in each) / sum(ns for ns, _ in each):.2f}"]
           for name, _, each in kernel_threads()])


def switches():
    table("Context switches for a 4K read at QD1, at both ends together", ["Switches"],
          [[name, f"{(job['ctx'] + sum(n for _, n in each)) / job['read']['total_ios']:.1f}"]
           for name, job, each in kernel_threads()])


# A function's name is followed by that of its module. The first match counts.
WORK = {
    "The copies with their CRC": r"crc_|fpu",
    "The rest of fctcp": r"\[fctcp",
    "The RAM disk": r"brd|^xas?_",
    "TCP, IP and their buffers": r"tcp|^_*ip_|inet|net|skb|sock|^_*sk_|dev_|backlog|iov_iter_adv",
    "Pinning fio's pages": r"gup|folio|pages|mod_node",
    "LIO, SCSI and the block layer": r"\[|bio|bvec|blk|sbitmap|aio|^sg_",
    "Waking and switching threads": r"task_switch|unlock_irq|queue_work|sched|worker|process_one",
    "fio, and the rest of the kernel": "",
}


def profile():
    symbols = sorted((int(line[0], 16), " ".join(line[2:])) for line in lines("symbols"))
    columns = {}
    for name in LOADS:
        if not os.path.exists(f"{folder}/{name}.samples"):
            continue
        samples = lines(f"{name}.samples")
        # Without fio's start and end
        steady = samples[len(samples) * 4 // 10:len(samples) * 9 // 10]
        hits = collections.Counter(int(line[0], 16) for line in steady)
        each = 1e9 / total(jobs(f"{name}.json")["load"], "iops") / hits.total()
        columns[name] = column = collections.Counter()
        for address, count in hits.items():
            symbol = symbols[bisect.bisect(symbols, (address + 1,)) - 1][1] if address >> 63 else ""
            column[next(kind for kind in WORK if re.search(WORK[kind], symbol))] += count * each
    table("Thousands of instructions for an I/O, at both ends together",
          [LOADS[name] for name in columns],
          [[kind, *(f"{c[kind] / 1e3:.0f}" for c in columns.values())] for kind in WORK] +
          [["**All**", *(f"**{c.total() / 1e3:.0f}**" for c in columns.values())]])


def crc():
    times = {name: float(ns) for name, ns in lines("times")}
    titles = {"memcpy": "memcpy, without a CRC", "clmul": "PCLMULQDQ", "wide": "VPCLMULQDQ"}
    table("A header and 2,112 bytes, on this machine's CPU", ["ns", "Speed, to PCLMULQDQ"],
          [[title, f"{times[name]:.0f}", f"{times['clmul'] / times[name]:.2f}"] if name in times
           else [title, "this CPU lacks it", ""] for name, title in titles.items()])


def distance():
    trips = {name: total(job, "iops") for name, job in jobs("round-trips.json").items()}
    table("64K at QD1, 50 ms round trip", ["Reads/s", "Writes/s", "Ratio"],
          [["fctcp", f"{trips['read']:.1f}", f"{trips['write']:.1f}",
            f"{trips['write'] / trips['read']:.2f}"]])
    rows = []
    for name, title in ("clean", "No loss"), ("lossy", "0.1% loss"):
        iperf = load(f"{name}.iperf3")["end"]["sum_received"]["bits_per_second"] / 1e6
        rates = [total(jobs(f"{name}.{d}.json")["bulk"], "bw_bytes") * 8 / 1e6
                 for d in ("read", "write")]
        rows.append([title, f"{iperf:.1f}", *(f"{r:.1f} ({r / iperf:.2f})" for r in rates)])
    table("1M sequential at QD16, 50 ms round trip, 200 Mbit/s: Mbit/s (ratio to iperf3)",
          ["iperf3", "Read", "Write"], rows)


def tape():
    links = {n: load(f"link-{n}.iperf3")["end"]["sum_received"]["bits_per_second"] / 8
             for n in (50, 200)}
    link = links[200]
    rates = {tuple(os.path.basename(path).split(".")[:2]): load(path)
             for path in glob.glob(f"{folder}/*.json")}
    cells = [(size, direction) for direction in ("write", "read") for size in ("10", "64", "256")]

    def rows(names, divisor, style):
        return [[title, *(style.format(rates[name, size][direction] / divisor(size, direction))
                          for size, direction in cells)]
                for name, title in names if (name, "10") in rates]

    ways = (("pipelined-200", "`tape_pipelining=1`"), ("pipelined-fcip", "The same over FCIP"),
            ("default", "The default"), ("released", "Release 5761c59"), ("iscsi", "iSCSI"))
    found = rows(ways, lambda *_: 1e6, "{:.2f}")
    found += rows((("pipelined-200", "**Pipelined / iperf3**"),
                   ("pipelined-fcip", "**The same over FCIP**")), lambda *_: link, "**{:.2f}**")
    if ("released", "10") in rates:
        found += rows((("default", "**The default / the release**"),),
                      lambda size, direction: rates["released", size][direction], "**{:.2f}**")
    table(f"A tape at 200 Mbit/s and 50 ms, where iperf3 moves {link / 1e6:.1f} MB/s: MB/s",
          [f"{direction.capitalize()} {size}K" for size, direction in cells], found)

    directions = "write", "read"
    table("Pipelined, with 256K blocks and `compression=lz4`",
          ["Write / iperf3", "Read / iperf3", "Write / uncompressed", "Read / uncompressed",
           "CPU busy"],
          [[f"{title}, {n} Mbit/s", *(f"{packed[d] / links[n]:.2f}" for d in directions),
            *(f"{packed[d] / plain[d]:.2f}" for d in directions), f"{packed['busy']:.0%}"]
           for data, title in (("source", "A tar of this source tree"), ("random", "Random data"))
           for n in links if (packed := rates.get((f"lz4-{data}-{n}", "256"))) and
           (plain := rates.get((f"pipelined-{n}", "256")))])


def connections():
    rates = {n: [total(jobs(f"{n}.{d}.json")["bulk"], "bw_bytes") * 8 / 1e6
                 for d in ("read", "write")] for n in (1, 4)}
    table("FCIP, 1M sequential at QD16, 50 ms round trip, 0.1% loss, cubic: Mbit/s",
          ["Read", "Write"],
          [["One connection", *(f"{r:.1f}" for r in rates[1])],
           ["Four connections", *(f"{r:.1f}" for r in rates[4])],
           ["**Four / one**", *(f"**{b / a:.2f}**" for a, b in zip(rates[1], rates[4]))]])


def latency():
    for limit in "adapter", "router":
        rows = []
        for transport in NAMES:
            if not os.path.exists(f"{folder}/{transport}.{limit}.read.json"):
                continue
            rows.append([NAMES[transport]])
            for direction in "read", "write":
                found = jobs(f"{transport}.{limit}.{direction}.json")
                p99 = found["small"]["read"]["lat_ns"]["percentile"]["99.000000"]
                rows[-1] += [f"{p99 / 1e6:.1f}",
                             f"{total(found['bulk'], 'bw_bytes') * 8 / 1e6:.0f}"]
        table(f"A 4K read beside 1M transfers at QD8, 1 ms round trip, 1 Gbit/s at the {limit}",
              ["p99 beside reads, ms", "Reads, Mbit/s", "p99 beside writes, ms", "Writes, Mbit/s"],
              rows)


def scale():
    found = load("scale.json")
    rows = []
    for kind, few, many in ("luns", 100, 1000), ("hosts", 10, 100):
        a, b = found[f"{kind} {few}"], found[f"{kind} {many}"]
        rows.append([f"{few} and {many:,} {kind.replace('luns', 'LUNs')}",
                     f"{a['seconds']:.3f}, {b['seconds']:.3f}",
                     f"{b['seconds'] / a['seconds']:.1f}",
                     f"{a['kib'] / 1024:.1f}, {b['kib'] / 1024:.1f}", f"{b['kib'] / a['kib']:.1f}"])
    table("From connect to the last disk or login, both ends together",
          ["Seconds", "Growth", "MiB", "Growth"], rows)
    both, gateway = found["session at both ends"], found["gateway session"]
    table("Kernel memory when idle", ["KiB"], [
        ["A session, at the gateway", f"{gateway:.0f}"],
        ["A session with its remote port, at both ends together", f"{both:.0f}"],
        ["A host apart from its two sessions: mostly its command pool",
         f"{found['hosts 100']['kib'] / 100 - 2 * both:.0f}"]])
    found = load("restore.json")
    rows = []
    for command in "restore", "clear":
        a, b = found[f"{command} 100"], found[f"{command} 1000"]
        rows.append([f"`fctcpadm {command}`"])
        for field in "seconds", "busy":
            rows[-1] += [f"{a[field]:.2f}, {b[field]:.2f}", f"{b[field] / a[field]:.1f}"]
    table("A gateway with 100 and 1,000 LUNs", ["Seconds", "Growth", "Busy seconds", "Growth"],
          rows)


def idle():
    found = load("idle.json")
    table("A host with one disk on four CPUs, idle after a load, at both ends together",
          ["KiB", "Threads"],
          [["`connections=1`", *(f"{n:,.0f}" for n in found["one"])],
           ["The default", *(f"{n:,.0f}" for n in found["usual"])],
           ["**The default / one**",
            *(f"**{a / b:.2f}**" for a, b in zip(found["usual"], found["one"]))]])


def rbd():
    iops = {way: {n: [total(jobs(f"{way}.{turn}.json")[n], "iops") for turn in (1, 2, 3)]
                  for n in LOADS} for way in ("direct", "fctcp")}
    median = {way: {n: statistics.median(iops[way][n]) for n in LOADS} for way in iops}
    table("IOPS on an image of Ceph, by the wall clock: median (lowest to highest)", LOADS.values(),
          [[title, *(f"{median[way][n]:,.0f} ({min(iops[way][n]):,.0f} to "
                     f"{max(iops[way][n]):,.0f})" for n in LOADS)]
           for way, title in (("direct", "The image itself"), ("fctcp", "Through fctcp"))] +
          [["**fctcp / the image**",
            *(f"**{median['fctcp'][n] / median['direct'][n]:.2f}**" for n in LOADS)]])

    (few, *first), (many, *second) = ([float(word) for word in line] for line in lines("fabric"))
    table(f"The agent, with {few:.0f} and with {many:.0f} images",
          ["Start, s", "Monitor, s", "Stop, s", "Kernel memory, KiB"],
          [[f"{few:.0f} images", *(f"{n:,.2f}" for n in first)],
           [f"{many:.0f} images", *(f"{n:,.2f}" for n in second)],
           ["**Each further one**",
            *(f"**{(b - a) / (many - few):,.3f}**" for a, b in zip(first, second))]])


{"counter": counter, "ethernet": counter, "clock": clock, "threads": threads, "switches": switches,
 "profile": profile, "crc": crc, "distance": distance, "connections": connections,
 "latency": latency, "scale": scale, "idle": idle, "tape": tape, "rbd": rbd}[part]()
