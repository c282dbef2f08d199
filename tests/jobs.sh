# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# Every job, and the selections of them that "make test" and CI run.

fcip1="PROTOCOL=fcip CONNECTIONS=1"
fcip4="PROTOCOL=fcip CONNECTIONS=4"
sep=PROTOCOL=sep
cells=ifcp,fcip,sep,ifcp,fcip,sep,ifcp,fcip,sep
# The debug kernel has no tbf.
all_but_thin=login,read,write,abort,lun,stall,mute,gone,outage,marginal,lost,idle

# GROUPS JOB KERNEL SECONDS RUNNER SCENARIO [VARIABLE=VALUE]...
#
# SECONDS is about how long it takes under emulation. Longer jobs start first, and each gets five
# times that and ten minutes, unless it sets MINUTES.
# Jobs that do not look for races have one CPU, which emulation runs much faster.
# kmemleak doubles the time of a guest. A job with LEAKS always has it, and the others when they
# are run by name or group.
# LIO's EXTENDED COPY has a work item on its stack, which the object debugger dislikes.
jobs=(
	"main     main                debug   200 guest      main"
	"stock    guests-6.12         6.12     33 two_guests two-guests"
	"stock    recovery-6.12       6.12    208 guest      recovery CPUS=1"
	"stock    multipath-6.12      6.12    136 guest      multipath CPUS=1"
	"stock    tool-6.12           6.12     58 guest      tool CPUS=1"
	"stock    main-6.12           6.12     66 guest      main"
	"stock    npiv-6.12           6.12     40 guest      npiv CPUS=1"
	"stock    access-6.12         6.12     20 guest      access CPUS=1"
	"stock    wire-6.12           6.12     20 wire       wire CPUS=1"
	"stock    main-6.1            6.1      62 guest      main CPUS=1"
	"guests   two-guests          debug    80 two_guests two-guests"
	"scsi     scsi                debug   145 guest      scsi CPUS=1"
	"gateway  gateway             debug   237 guest      gateway"
	"tool     tool                debug   200 guest      tool CPUS=1"
	"module   module              debug   176 guest      module CPUS=1 LEAKS=1"
	"wire     wire                debug    50 wire       wire CPUS=1"
	"kunit    kunit               debug    62 guest      kunit CPUS=1 LEAKS=1"

	"faults   thin-links          6.12    200 guest      bounds PROTOCOLS=$cells,sep,sep,sep KINDS=thin_link FAULTS=100 SEED=2 TEST_TIMEOUT=800 CPUS=1"
	"faults   bounds-debug        debug   427 guest      bounds PROTOCOLS=ifcp,fcip,sep SEED=4 SLACK=12 KINDS=$all_but_thin TEST_TIMEOUT=1500"
	"faults   bounds              6.12     85 guest      bounds PROTOCOLS=$cells SEED=1 TEST_TIMEOUT=800 CPUS=1"
	"faults   recovery            debug   350 guest      recovery"
	"faults   swap                debug   200 two_guests swap HOST_MEMORY=448M TEST_TIMEOUT=600"
	"faults   proxy               debug   265 guest      proxy FAULTS=150 SEED=1 TEST_TIMEOUT=900 LEAKS=1"
	"faults   buffers             debug   275 guest      buffers"
	"faults   multipath           debug   250 guest      multipath CPUS=1"
	"faults   conformance         debug   300 guest      conformance TEST_TIMEOUT=900 APPEND=no_debug_objects,kmemleak=off CPUS=1"
	"faults   peer-host           debug   255 guest      peer-initiator TEST_TIMEOUT=900 CPUS=1 LEAKS=1"
	"faults   peer-gateway        debug   138 guest      peer-gateway TEST_TIMEOUT=900 CPUS=1 LEAKS=1"
	"faults   poweroff            debug    43 guest      poweroff CPUS=1 MINUTES=4"
	"faults   fuzz                -        99 fuzz       200000"

	"fcip     merge               6.12    168 guest      merge CPUS=1"
	"fcip     merge-debug         debug   191 guest      merge TESTS=hosts_of_each CPUS=1"
	"fcip     peer-switch         debug   174 guest      peer-switch MUTATIONS=400 TEST_TIMEOUT=900 CPUS=1 LEAKS=1"
	"fcip     proxy-4             debug   137 guest      proxy $fcip4 FAULTS=100 SEED=4 TEST_TIMEOUT=900"
	"fcip     recovery-1          6.12    210 guest      recovery $fcip1 CPUS=1"
	"fcip     recovery-4          6.12    210 guest      recovery $fcip4 CPUS=1"
	"fcip     proxy-1             6.12     80 guest      proxy $fcip1 FAULTS=100 SEED=3 TEST_TIMEOUT=900 CPUS=1"
	"fcip     swap-1              6.12     52 two_guests swap $fcip1 HOST_MEMORY=320M TEST_TIMEOUT=600"
	"fcip     swap-4              6.12     54 two_guests swap $fcip4 HOST_MEMORY=320M TEST_TIMEOUT=600"
	"fcip     buffers-1           6.12     60 guest      buffers $fcip1 CPUS=1"
	"fcip     buffers-4           6.12     72 guest      buffers $fcip4 CPUS=1"
	"fcip     multipath-1         6.12    148 guest      multipath $fcip1 CPUS=1"
	"fcip     multipath-4         6.12    148 guest      multipath $fcip4 CPUS=1"
	"fcip     conformance-1       6.12     80 guest      conformance $fcip1 TEST_TIMEOUT=900 CPUS=1"
	"fcip     conformance-4       6.12     69 guest      conformance $fcip4 TEST_TIMEOUT=900 CPUS=1"
	"fcip     fcip-host           6.12     88 guest      fcip-host"
	"fcip     main-1              6.1      80 guest      main $fcip1 CPUS=1"
	"fcip     main-4              6.12    113 guest      main $fcip4"
	"fcip     fcip-wire           6.12     22 wire       fcip-wire CPUS=1"
	"fcip     poweroff-1          6.12     80 guest      poweroff $fcip1 CPUS=1 MINUTES=4"
	"fcip     poweroff-4          6.12     32 guest      poweroff $fcip4 CPUS=1 MINUTES=4"
	"fcip     recovery-4-debug    debug   350 guest      recovery $fcip4"

	"fabric   fcoe                6.12     78 guest      fcoe CPUS=1"
	"fabric   zones               6.12     56 guest      zones CPUS=1"
	"fabric   inject              6.12     84 guest      inject CPUS=1"
	"fabric   fc-tools            6.12     39 guest      fc-tools CPUS=1"
	"fabric   peer-device         debug   132 guest      peer-device CPUS=1 TEST_TIMEOUT=900 LEAKS=1"
	"fabric   npiv                debug   148 guest      npiv CPUS=1 LEAKS=1"
	"fabric   san-wire            6.1      23 wire       san-wire CPUS=1"

	"tape     tape-ifcp           6.12     76 guest      tape TESTS=tar,backup,export CPUS=1 TEST_TIMEOUT=600"
	"tape     tape-fcip           6.1      51 guest      tape $fcip4 TESTS=tar,each_second CPUS=1 TEST_TIMEOUT=600"
	"tape     tape-fcip-all       6.12    200 guest      tape $fcip1 CPUS=1 TEST_TIMEOUT=600"
	"tape     tape-debug          debug   186 guest      tape TESTS=cases,disk CPUS=1 TEST_TIMEOUT=900"
	"tape     tape-peers          6.12     50 wire       tape-peers CPUS=1"

	"isns     regions             6.12    118 guest      isns CPUS=1"
	"isns     peer-region         debug    88 guest      peer-region TEST_TIMEOUT=900 CPUS=1 LEAKS=1"
	"isns     isns-wire           6.1      28 wire       isns-wire CPUS=1"
	"isns     isns-server         -        24 script     isns_server_cases"
	"isns     isns-fuzz           -        80 fuzz       200000 SOURCES=tests/fuzz/[is][sp]*.c"

	"sep      sep-recovery        6.12    167 guest      recovery $sep CPUS=1"
	"sep      sep-recovery-debug  debug   300 guest      recovery $sep"
	"sep      sep-proxy           debug   105 guest      proxy $sep FAULTS=100 SEED=5 TEST_TIMEOUT=900"
	"sep      peer-sep-gateway    debug   121 guest      peer-sep-gateway $sep CPUS=1 TEST_TIMEOUT=900 LEAKS=1"
	"sep      peer-sep-host       debug   120 guest      peer-sep-host $sep CPUS=1 TEST_TIMEOUT=900 LEAKS=1"
	"sep      sep-swap            6.12     44 two_guests swap $sep HOST_MEMORY=320M TEST_TIMEOUT=600"
	"sep      sep-buffers         debug   275 guest      buffers $sep"
	"sep      sep-multipath       6.12    114 guest      multipath $sep CPUS=1"
	"sep      sep-conformance     6.12     80 guest      conformance $sep TEST_TIMEOUT=900 CPUS=1"
	"sep      sep-ipsec           6.12     80 guest      ipsec $sep CPUS=1"
	"sep      sep-main-ipsec      6.12     80 guest      main-ipsec $sep CPUS=1"
	"sep      sep-main-debug      debug   200 guest      main $sep"
	"sep      sep-main            6.1      61 guest      main $sep CPUS=1"
	"sep      sep-tool            6.12     44 guest      sep-tool CPUS=1"
	"sep      sep-wire            6.12     26 wire       sep-wire $sep CPUS=1"
	"sep      sep-poweroff        6.12     80 guest      poweroff $sep CPUS=1 MINUTES=4"
	"sep      sep-fuzz            -        80 fuzz       200000 SOURCES=tests/fuzz/sep*.c"

	"storage  reboot              6.12     43 reboot     reboot"
	"storage  reboot-fcip         6.12     80 reboot     reboot $fcip4"
	"storage  reboot-sep          6.12     80 reboot     reboot $sep"
	"storage  power-cut           6.12     59 guest      power-cut CPUS=1"
	"storage  power-cut-fcip      6.1      80 guest      power-cut $fcip4 SEED=2 CUTS=24 CPUS=1"
	"storage  power-cut-sep       6.12     80 guest      power-cut $sep SEED=3 CUTS=24 CPUS=1"
	"storage  identity            6.12     90 guest      identity CPUS=1"
	"storage  identity-fcip       6.1      80 guest      identity $fcip4 CPUS=1"
	"storage  identity-sep        6.12     20 guest      identity $sep TESTS=host_notices,large_disk CPUS=1"
	"storage  identity-debug      debug    90 guest      identity TESTS=cut_off,large_disk"
	"storage  offers              6.12     83 guest      offers CPUS=1"
	"storage  offers-fcip         6.1      80 guest      offers $fcip4 CPUS=1"
	"storage  offers-sep          6.12     80 guest      offers $sep CPUS=1"
	"storage  offers-debug        debug   250 guest      offers TESTS=dirty_pages,cache_goes,flush_that,discard_that,verify,beside,no_command,copy_reaches,overtake APPEND=no_debug_objects"
	"storage  reservations        debug   300 guest      reservations"
	"storage  reservations-fcip   6.1      80 guest      reservations $fcip4 CPUS=1"
	"storage  reservations-sep    6.12     77 guest      reservations $sep CPUS=1"

	"admin    ipsec               6.12     71 guest      ipsec CPUS=1"
	"admin    ipsec-debug         debug    80 guest      ipsec TESTS=clear CPUS=1"
	"admin    main-ipsec          6.12     80 guest      main-ipsec CPUS=1"
	"admin    kill                6.12    450 guest      kill SEED=1 CPUS=1 TEST_TIMEOUT=4000"
	"admin    kill-sample         6.12     60 guest      kill SEED=2 SAMPLE=2 CASES=export CPUS=1"
	"admin    online              6.12     80 guest      online CPUS=1"
	"admin    online-fcip         6.1      80 guest      online $fcip4 CPUS=1"
	"admin    online-sep          6.12     80 guest      online $sep CPUS=1"
	"admin    online-debug        debug   400 guest      online TEST_TIMEOUT=600"
	"admin    mishaps             6.12     50 guest      mishaps CPUS=1"
	"admin    seeing              6.12     30 guest      seeing CPUS=1"
	"admin    os-brick            6.12    100 two_guests os-brick TEST_TIMEOUT=900"
	"admin    config              6.12     55 guest      config CPUS=1"
	"admin    guides              6.12     72 guest      guides CPUS=1"
	"admin    access              debug    66 guest      access CPUS=1"
	"admin    privilege           6.1      19 guest      privilege CPUS=1"

	"builds   released            6.12    300 other_build released"
	"builds   host-only           6.12    220 other_build host-only"
	"builds   built-in            built-in   80 guest      built-in CPUS=1 APPEND=fctcp.connect=127.0.0.1,fctcp.machine_id=0123456789abcdef0123456789abcdef"

	"newest   main-newest         newest   80 guest      main"
	"newest   fcip-newest         newest   80 guest      main $fcip4"
	"newest   sep-newest          newest   80 guest      main $sep"
	"newest   offers-newest       newest   80 guest      offers CPUS=1"
	"newest   offers-sep-newest   newest   80 guest      offers $sep TESTS=unmap_is CPUS=1"
	"newest   power-cut-newest    newest   80 guest      power-cut CPUS=1"
	"newest   reservations-newest newest   80 guest      reservations CPUS=1"

	"rig      rig                 -         1 script     rig_cases"

	"storm,soak storm-1             6.12    900 guest      bounds PROTOCOLS=$cells,$cells FAULTS=5000 SEED=2 TEST_TIMEOUT=5000 CPUS=1"
	"storm,soak storm-2             6.12    900 guest      bounds PROTOCOLS=$cells,$cells FAULTS=5000 SEED=3 TEST_TIMEOUT=5000 CPUS=1"

	"soak     soak-proxy          debug  1200 guest      proxy FAULTS=2000 SEED=2 ALLOCATION_FAILURES=1 VISITORS=6 TEST_TIMEOUT=7000 MINUTES=120"
	"soak     soak-fuzz           -      1200 fuzz       3000000 MINUTES=120"
	"soak     soak-gateway        debug   600 guest      peer-gateway CASES=mutated MUTATIONS=30000 TEST_TIMEOUT=3000 MINUTES=60"
	"soak     soak-host           debug   600 guest      peer-initiator CASES=mutated MUTATIONS=4000 TEST_TIMEOUT=3000 MINUTES=60"
	"soak     soak-fcip           debug  1200 guest      proxy $fcip4 FAULTS=500 SEED=2 ALLOCATION_FAILURES=1 VISITORS=3 TEST_TIMEOUT=7000 MINUTES=120"
	"soak     soak-sep            debug  1200 guest      proxy $sep FAULTS=500 SEED=2 ALLOCATION_FAILURES=1 VISITORS=3 TEST_TIMEOUT=7000 MINUTES=120"
	"soak     soak-switch         debug   600 guest      peer-switch CASES=mutated MUTATIONS=10000 TEST_TIMEOUT=3000 MINUTES=60"
	"soak     soak-merge          debug   600 guest      merge TEST_TIMEOUT=900 MINUTES=60"
	"soak     soak-fcoe           debug   600 guest      fcoe TEST_TIMEOUT=900 MINUTES=60"
	"soak     soak-zones          debug   600 guest      zones TEST_TIMEOUT=900 MINUTES=60"
	"soak     soak-inject         debug   600 guest      inject TEST_TIMEOUT=900 MINUTES=60"
	"soak     soak-device         debug   600 guest      peer-device CASES=mutated MUTATIONS=30000 TEST_TIMEOUT=3000 MINUTES=60"
	"soak     soak-tape           6.12    600 guest      tape TESTS=cases CASES=slow SLOW_SECONDS=600 TEST_TIMEOUT=3000 CPUS=1 MINUTES=60"
)

# "make test": each protocol and each feature once, on Debian's 6.12
quick=(
	"main-6.12:file_4096|fio|ipv6"
	"main-4:block_device_512|fio"
	"sep-tool:access_goes|share_a_disk|file_gives"
	"recovery-6.12:resets_cost|restarted_gateway|another_lun_after"
	"sep-recovery:resets_cost|another_lun_after"
	"multipath-6.12:multipathd_fails"
	"merge:hosts_of_each"
	"regions:one_domain_translate"
	"zones:over_fcip"
	"fcoe:our_initiator|stock_initiator_uses"
	"inject:dropped"
	"fc-tools:stock_tools|through_bsg"
	"tape-ifcp:tar_and_mt|outlives_a_reset"
	"offers:fua_is|unmap_is|verify_compares|no_command_changes"
	"identity:as_released|host_notices"
	"reservations-sep:named_host"
	"power-cut:a_file$"
	"ipsec:only_ike"
	"config:version_|under_io"
	"online:thin_file|taken_from|that_answers"
	"mishaps:stalled|missing_disk"
	"seeing:list|metrics"
	"tool-6.12:help|usage|list"
	"npiv-6.12:own_zones"
	"access-6.12:counts_only"
	wire-6.12 fcip-wire sep-wire isns-server reboot rig
)

# What CI runs after that
ci=(
	recovery recovery-4-debug sep-recovery-debug bounds kunit kill-sample
	"main-newest:file_512"
)
