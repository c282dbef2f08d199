// SPDX-License-Identifier: GPL-2.0
/* The commands, and their help. */
#include "command.h"

#define DRY_RUN_HELP \
"  --dry-run             print the steps, and take none\n"

static const char export_help[] =
"  --allow WWPN|any      give a host or an alias access; may be repeated (default:\n"
"                        nobody)\n"
"  --allow ADDR[/BITS]   the same for SEP, which knows hosts by their addresses\n"
"  --read-only           the hosts named in this command may only read\n"
"  --from ADDR[/BITS]    they may log in only from there, or from 'any'; may be\n"
"                        repeated, and holds for all their exports in the fabric\n"
"  --ipsec               the portals that lead to it take nothing in the clear\n"
"  --lun N               its LUN (default: the lowest free one)\n"
"  --host-lun N          the number that these hosts see in its place, up to 32767;\n"
"                        flat:N is N with flat addressing, or 16384 + N to Linux\n"
"  --size BYTES          make a thin file of that size; takes K, M, G or T\n"
"  --listen ADDR[:PORT]  where hosts connect (default: all addresses)\n"
"  --protocol NAME       how they connect: ifcp (default, port 3420), fcip (3225)\n"
"                        or sep (61420; disks only)\n"
"  --block-size BYTES    a file's sector size: 512, 1024, 2048 or 4096 (default:\n"
"                        the one that it had last time, or else 512)\n"
"  --serial TEXT         its serial number (default: from the storage's identity)\n"
"  --force               even if the gateway uses the same blocks, as through a loop\n"
"                        device that is mounted or exported\n"
"  --set NAME=VALUE      write_cache=1 for a file; alua_state or alua_preferred for\n"
"                        this path; or a setting of the portal, such as dscp\n"
"  --json                print the export as one JSON object\n"
DRY_RUN_HELP
"\n"
"PATH may also be a backstore of targetcli, as /backstores/block/NAME.\n"
"Repeat the command to allow more hosts, to add a path with another --listen, or\n"
"to add another protocol. iFCP and FCIP at one address serve the same exports.\n"
"SEP has its own, so each command that means them needs --protocol sep.\n"
"\n"
"Examples:\n"
"  fctcpadm export /dev/vg0/data --allow 0x3a1b2c3d4e5f6001\n"
"  fctcpadm export /srv/disk.img --size 10G --listen 192.0.2.1 --allow any\n"
"  fctcpadm export /srv/boot1.img --allow web1 --host-lun 0\n"
"  fctcpadm export /dev/vg0/data --protocol sep --allow 192.0.2.0/24\n";

static const char unexport_help[] =
"  --allow WWPN|any      only take it from that host, alias or SEP address\n"
"  --listen ADDR[:PORT]  only at this address (default: everywhere)\n"
"  --protocol NAME       only from SEP, or with ifcp or fcip from both of those\n"
DRY_RUN_HELP
"\n"
"It names the hosts that were logged in, and ends when the storage has ended\n"
"their commands. No data is deleted.\n"
"\n"
"Examples:\n"
"  fctcpadm unexport /dev/vg0/data\n"
"  fctcpadm unexport /dev/vg0/data --allow web1\n";

static const char resize_help[] = DRY_RUN_HELP
"\n"
"BYTES takes K, M, G or T, and grows a file. Without it, the disk gets the size\n"
"that its storage has now. Hosts follow by themselves. A disk never shrinks.\n"
"\n"
"Examples:\n"
"  fctcpadm resize /srv/disk.img 20G\n"
"  lvextend -L +10G vg0/data && fctcpadm resize /dev/vg0/data\n";

static const char alias_help[] =
"  --json                for list: print one JSON object\n"
"\n"
"An alias stands wherever a WWPN does, for the WWPNs that it has at that moment.\n"
"So changing one gives no host access, and takes it from none.\n"
"\n"
"Examples:\n"
"  fctcpadm alias add web1 0x3a1b2c3d4e5f6001\n"
"  fctcpadm alias add web web1 web2\n";

static const char check_help[] =
"  --json                print one JSON object\n"
"\n"
"It looks for missing storage, dead paths, paths that disagree, commands that were\n"
"interrupted and unsaved changes. It exits with 1 if it finds any.\n"
"\n"
"Example:\n"
"  fctcpadm check\n";

static const char metrics_help[] =
"Example, for the text file collector of node_exporter:\n"
"  fctcpadm metrics > fctcp.new && mv fctcp.new fctcp.prom\n";

static const char retry_help[] =
"  --wait                keep looking until all is in service\n"
"\n"
"It serves what 'restore --skip-missing' has gone on without, and devices that\n"
"were unplugged. fctcp-retry.service runs it with --wait.\n"
"\n"
"Example:\n"
"  mount /srv && fctcpadm retry\n";

static const char connect_help[] =
"  --protocol NAME       how to connect: ifcp (default), fcip or sep\n"
"  --allow-empty         stay connected even if there is no LUN yet\n"
"  --ipsec               send and take nothing in the clear\n"
"  --isns SERVER         HOST is a target's WWPN, whose gateway that server knows\n"
"  --wwpn WWPN           log in under this name (default: see 'fctcpadm list')\n"
"  --set NAME=VALUE      a setting such as auto_scan, queue_depth, dev_loss_tmo,\n"
"                        local_address, interface, connections, compression,\n"
"                        tape_pipelining, or segment_crc for SEP; may be repeated\n"
"\n"
"Repeat the command to find LUNs that were added since, or use --set auto_scan=1.\n"
"\n"
"Examples:\n"
"  fctcpadm connect storage.example.com\n"
"  fctcpadm connect 0x3f00112233445501 --isns 192.0.2.9\n"
"  fctcpadm connect 192.0.2.1 --protocol fcip --set connections=4\n"
"  fctcpadm connect 192.0.2.1 --protocol sep\n"
"  fctcpadm connect '[2001:db8::1]:3420' --set queue_depth=256\n";

static const char disconnect_help[] =
"  --force               even if a disk is mounted or held by another driver\n"
"  --protocol NAME       only the connection by ifcp, fcip or sep\n"
"  --wwpn WWPN           only the connection with this name\n"
"\n"
"Example:\n"
"  fctcpadm disconnect storage.example.com\n";

static const char link_help[] =
"  --domain N            move this gateway to that domain ID, 1 to 239; its hosts\n"
"                        log in again (default: an idle gateway moves if it must)\n"
"  --ipsec               neither the link nor the FCIP portal works in the clear\n"
"  --listen ADDR[:PORT]  the address of the fabric to link, if there are several\n"
"  --set NAME=VALUE      a setting such as connections, local_address, passive,\n"
"                        compression or special_frame; may be repeated\n"
"\n"
"Run it on both gateways. The link is kept, and tried again, until 'unlink'.\n"
"\n"
"Example:\n"
"  a# fctcpadm link 192.0.2.2\n"
"  b# fctcpadm link 192.0.2.1 --domain 2\n";

static const char unlink_help[] =
"Example:\n"
"  fctcpadm unlink 192.0.2.2\n";

static const char listen_help[] =
"  --listen ADDR[:PORT]  where hosts and gateways connect (default: all addresses)\n"
"  --domain N            move this gateway to that domain ID, 1 to 239\n"
"  --ipsec               the portal takes nothing in the clear\n"
"  --set NAME=VALUE      a setting of the portal, such as address_mode or strict_time\n"
"  --protocol NAME       ifcp (default), fcip or sep\n"
"  --force               take that address from hosts of a portal that has them all\n"
DRY_RUN_HELP
"\n"
"The portal outlasts its last export, until 'unlisten' or 'clear'.\n"
"\n"
"Example:\n"
"  fctcpadm listen --listen 192.0.2.1 --set address_mode=translation\n";

static const char unlisten_help[] =
"  --listen ADDR[:PORT]  only at this address (default: everywhere)\n"
"  --protocol NAME       only for SEP, or with ifcp or fcip for both of those\n"
DRY_RUN_HELP
"\n"
"A portal that has exports or links stays, and goes with the last of them.\n"
"\n"
"Example:\n"
"  fctcpadm unlisten --listen 192.0.2.1\n";

static const char remote_add_help[] =
"  --listen ADDR[:PORT]  the address of the fabric, if there are several\n"
"  --set role=ROLE       target (default), initiator, both, host or broadcast\n"
"  --set port_id=ID      its address there, which transparent mode needs of a target\n"
"\n"
"Each of two gateways must name the other's port.\n"
"\n"
"Example:\n"
"  a# fctcpadm remote add 0x3f00112233445501 192.0.2.2 --set port_id=0x020100\n"
"  b# fctcpadm remote add 0x3a1b2c3d4e5f6001 192.0.2.1 --set role=host\n";

static const char discover_help[] =
"  --wwpn WWPN           ask under this name (default: see 'fctcpadm list')\n"
"  --json                print one JSON object\n"
"\n"
"Example:\n"
"  fctcpadm discover 192.0.2.9\n";

static const char dd_help[] =
"  --isns SERVER         which iSNS server (default: this machine)\n"
"  --wwpn WWPN           ask under this name (default: see 'fctcpadm list')\n"
"  --json                for list: print one JSON object\n"
"\n"
"Ports of two gateways can talk only if they share a discovery domain. Only a\n"
"control node of the server can change one; see fctcpd(8).\n"
"\n"
"Example:\n"
"  fctcpadm dd add db 0x3a1b2c3d4e5f6001 0x3f00112233445501\n";

static const char list_help[] =
"  --json                print one JSON object\n"
"\n"
"Example:\n"
"  fctcpadm list --json | jq -r '.host[0].wwpn'\n";

static const char save_help[] =
"  --force               even if that drops what FILE has and was not restored\n"
"  --keep-missing        also write what waits for its disk, interface or name\n"
"\n"
"FILE defaults to " CONFIG_FILE ", which fctcp.service restores at boot.\n"
"The file before is kept as FILE.old. '-' is standard output.\n"
"\n"
"Example:\n"
"  fctcpadm save\n";

static const char restore_help[] =
"  --dry-run             print FILE as it was understood, and on standard error the\n"
"                        steps that it would take here\n"
"  --skip-missing        go on without a disk, address or interface that is absent,\n"
"                        or a disk that cannot be exported; see 'retry'\n"
"\n"
"It does all or nothing, and leaves alone what FILE does not name. Connections\n"
"are made in the background. FILE defaults to " CONFIG_FILE ".\n"
"\n"
"It refuses a file or device that is not the one that was saved. To accept one\n"
"that has the same data, as from a backup, remove its line 'disk_id' from FILE.\n"
"\n"
"Example:\n"
"  fctcpadm restore\n";

static const char clear_all_help[] =
"  --force               even if a disk is mounted or held by another driver, and\n"
"                        movable fabrics too\n"
DRY_RUN_HELP
"\n"
"No data is deleted, and neither is what 'save' has written.\n"
"\n"
"Example:\n"
"  fctcpadm clear && fctcpadm restore\n";

static const char movable_help[] =
"  --fabric NAME         for start: the name of a new fabric\n"
"  --listen ADDR[:PORT]  for start: the address of a new one, or one that it must have\n"
"\n"
"FOLDER lies on storage that gateways share, and has the fabric's saved file and\n"
"reservations. Each change to the fabric is saved there at once. Pacemaker's agent\n"
"ocf:fctcp:fabric runs these commands. monitor exits with 0 if all is well, 1 if\n"
"the fabric has failed, 3 if it is stopped, and 4 if only a part of it has failed.\n"
"\n"
"Example:\n"
"  fctcpadm fabric start /mnt/a --fabric a --listen 192.0.2.10\n";

#define FABRIC_HELP \
"  --fabric NAME         which fabric, if this machine has several\n"

static const char remote_remove_help[] = FABRIC_HELP
"\n"
"Example:\n"
"  fctcpadm remote remove 0x3f00112233445501\n";

static const char attach_help[] =
"  --listen ADDR[:PORT]  where hosts connect (default: this machine's one fabric,\n"
"                        or all addresses)\n"
"  --set NAME=VALUE      a setting such as priority, fc_map or max_queued\n"
"\n"
"The interface needs an MTU of 2158 for frames of full size.\n"
"\n"
"Example:\n"
"  fctcpadm attach eth1.100\n";

static const char detach_help[] =
"Example:\n"
"  fctcpadm detach eth1.100\n";

static const char zone_help[] = FABRIC_HELP
"  --force               begin zoning even though it cuts off a port\n"
"\n"
"Each change takes effect at once, on every gateway of the fabric. With zones, two\n"
"ports can talk only if they share one. A line of FILE is a name and its WWPNs.\n"
"\n"
"Examples:\n"
"  fctcpadm zone add db 0x3a1b2c3d4e5f6001 0x3f00112233445501\n"
"  fctcpadm zone list > zones; vi zones; fctcpadm zone load zones\n";

static const char show_help[] = FABRIC_HELP
"  --json                print one JSON object\n"
"\n"
"TABLE is nameserver, fdmi, zones, links, topology, remotes or faults.\n"
"fdmi has what adapters tell of themselves, such as model and host name.\n"
"\n"
"Example:\n"
"  fctcpadm show nameserver\n";

static const char stats_help[] =
"  --seconds S           how long to measure (default: 1)\n"
"  --json                print one JSON object\n"
"\n"
"Example:\n"
"  fctcpadm stats --seconds 10\n";

static const char ping_help[] = FABRIC_HELP
"  --count N             how many (default: 3)\n"
"  --seconds S           between two (default: 1)\n"
"  --wwpn WWPN           from this host port (default: the first that sees it, or\n"
"                        else the gateway)\n"
"\n"
"Example:\n"
"  fctcpadm ping 0x3f00112233445501\n";

static const char capture_help[] = FABRIC_HELP
"  --output FILE         where to (default: standard output)\n"
"  --count N             stop after that many frames\n"
"  --seconds S           or after that long (default: at Ctrl-C)\n"
"\n"
"Examples:\n"
"  fctcpadm capture 0x3a1b2c3d4e5f6001 --output login.pcap\n"
"  fctcpadm capture 0x3a1b2c3d4e5f6001 | wireshark -k -i -\n";

static const char outage_help[] = FABRIC_HELP
"  --count N             for flap: how often (default: 3)\n"
"  --seconds S           for flap: how long down, and how long up (default: 5)\n"
"\n"
"Run it on the gateway that the port is at.\n"
"\n"
"Example:\n"
"  fctcpadm fault flap 0x3f00112233445501 --count 10 --seconds 2\n";

static const char frames_help[] = FABRIC_HELP
"  --to                  the frames to the port (default: those from it)\n"
"  --frames KIND         any (default), command, xfer-rdy, data, status, bls, els,\n"
"                        ct, ack, conf or srr\n"
"  --skip N              let that many pass first\n"
"  --count N             only that many (default: until 'fault clear')\n"
"  --seconds S           for delay: how long (default: 1)\n"
"\n"
"Examples:\n"
"  fctcpadm fault drop 0x3f00112233445501 --frames status --count 1\n"
"  fctcpadm fault delay 0x3f00112233445501 --seconds 0.05\n";

static const char notice_help[] = FABRIC_HELP
"\n"
"EVENT is link-failure, loss-of-sync, loss-of-signal, invalid-crc,\n"
"delivery-timeout, peer-congestion or congestion.\n"
"\n"
"Examples:\n"
"  fctcpadm fault rscn 0x3f00112233445501\n"
"  fctcpadm fault fpin 0x3f00112233445501 invalid-crc\n";

static const char clear_help[] = FABRIC_HELP
"\n"
"Example:\n"
"  fctcpadm fault clear\n";

static const char lab_help[] =
"  --protocol ifcp|fcip  for up: how the host connects (default: ifcp)\n"
"  --force               for down: even if a disk is in use\n"
"\n"
"The disk is a sparse file of 1 GiB in /var/lib/fctcp, which 'lab down' deletes.\n"
"\n"
"Example:\n"
"  fctcpadm lab up && multipath && multipath -ll\n";

const struct command commands[] = {
	{ "export", "PATH", "abDfHIjlnpRrSsz", export_path,
	  "Offer a block device, a file, a tape drive or a changer to hosts", export_help },
	{ "unexport", "PATH", "aDlp", unexport_path,
	  "Stop offering it, to all hosts or to some", unexport_help },
	{ "resize", "PATH [BYTES]", "D", resize_path,
	  "Grow a disk while hosts use it", resize_help },
	{ "alias add", "NAME WWPN...", "", alias_add,
	  "Name a host, or a group of them", alias_help },
	{ "alias remove", "NAME [WWPN]...", "", alias_remove,
	  "Take WWPNs out, or remove the alias", alias_help },
	{ "alias list", "", "j", alias_list,
	  "Show the aliases", alias_help },
	{ "connect", "HOST[:PORT]", "EIipsw", connect_gateway,
	  "Log in to a gateway, and print the devices that appear", connect_help },
	{ "disconnect", "HOST[:PORT]", "fpw", disconnect_gateway,
	  "Remove a gateway's devices, and log out", disconnect_help },
	{ "link", "HOST[:PORT]", "dIls", link_gateway,
	  "Join this gateway's fabric with another's, over FCIP", link_help },
	{ "unlink", "HOST[:PORT]", "", unlink_gateway,
	  "Remove that link", unlink_help },
	{ "listen", "", "DdfIlps", listen_only,
	  "Be a gateway, even with nothing to export", listen_help },
	{ "unlisten", "", "Dlp", unlisten,
	  "Take that back", unlisten_help },
	{ "remote add", "WWPN HOST[:PORT]", "ls", remote_add,
	  "Name a port of another iFCP gateway", remote_add_help },
	{ "remote remove", "WWPN", "F", remote_remove,
	  "Forget it", remote_remove_help },
	{ "discover", "SERVER[:PORT]", "jw", discover_targets,
	  "List the targets that an iSNS server shows this host", discover_help },
	{ "dd add", "NAME WWPN...", "iw", dd_add,
	  "Add ports to a discovery domain", dd_help },
	{ "dd remove", "NAME [WWPN]...", "iw", dd_remove,
	  "Take them out, or remove the domain", dd_help },
	{ "dd list", "", "ijw", dd_list,
	  "Show the discovery domains", dd_help },
	{ "list", "", "j", list_all,
	  "Show the WWPN, connections, devices, exports and links", list_help },
	{ "check", "", "j", check_all,
	  "Say what needs attention, and how to mend it", check_help },
	{ "metrics", "", "", show_metrics,
	  "Print counters and states for Prometheus", metrics_help },
	{ "save", "[FILE]", "fP", save_config,
	  "Write exports, zones, links and connections to a file", save_help },
	{ "restore", "[FILE]", "DM", restore_config,
	  "Set up what such a file has", restore_help },
	{ "retry", "", "W", retry_waiting,
	  "Serve what was missing, if it has come", retry_help },
	{ "clear", "", "Df", clear_all,
	  "Remove all connections, exports, zones and links", clear_all_help },
	{ "fabric start", "FOLDER", "Fl", fabric_start,
	  "Run a fabric that can move between gateways", movable_help },
	{ "fabric stop", "FOLDER", "", fabric_stop,
	  "Take it down, for another gateway to run", movable_help },
	{ "fabric monitor", "FOLDER", "", fabric_monitor,
	  "Try its portals and its storage", movable_help },
	{ "fabric images", "FOLDER", "", fabric_images,
	  "List the Ceph images that it needs", movable_help },
	{ "attach", "INTERFACE", "ls", attach_interface,
	  "Put the FCoE devices on an Ethernet into the fabric", attach_help },
	{ "detach", "INTERFACE", "", detach_interface,
	  "Take them out", detach_help },
	{ "zone add", "NAME WWPN...", "Ff", zone_add,
	  "Add ports to a zone", zone_help },
	{ "zone remove", "NAME [WWPN]...", "F", zone_remove,
	  "Take them out, or remove the zone", zone_help },
	{ "zone list", "", "F", zone_list,
	  "Print the zones as a file", zone_help },
	{ "zone load", "FILE", "Ff", zone_load,
	  "Replace all zones by those of such a file", zone_help },
	{ "zone clear", "", "F", zone_clear,
	  "End zoning: initiators see all targets", zone_help },
	{ "show", "TABLE", "Fj", show_table,
	  "Show the name server, or another table", show_help },
	{ "stats", "", "jt", show_stats,
	  "Show each session's rates, errors and compression", stats_help },
	{ "ping", "WWPN", "Fctw", ping_port,
	  "Send ECHO to a port", ping_help },
	{ "capture", "WWPN", "Fcot", capture_port,
	  "Write a port's frames for Wireshark", capture_help },
	{ "fault down", "WWPN", "F", fault_down,
	  "Keep a port out of the fabric", outage_help },
	{ "fault up", "WWPN", "F", fault_up,
	  "Let it in again", outage_help },
	{ "fault flap", "WWPN", "Fct", fault_flap,
	  "Do both, several times", outage_help },
	{ "fault drop", "WWPN", "FTckK", fault_drop,
	  "Drop some of its frames", frames_help },
	{ "fault delay", "WWPN", "FTckKt", fault_delay,
	  "Delay some of its frames", frames_help },
	{ "fault rscn", "WWPN", "F", fault_rscn,
	  "Send an RSCN about it", notice_help },
	{ "fault fpin", "WWPN EVENT", "F", fault_fpin,
	  "Send an FPIN about it", notice_help },
	{ "fault clear", "", "F", fault_clear,
	  "End all faults", clear_help },
	{ "lab up", "", "p", lab_up,
	  "Build two fabrics, a two-port array and a two-port host", lab_help },
	{ "lab down", "", "f", lab_down,
	  "Remove them", lab_help },
	{}
};
