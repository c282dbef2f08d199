// SPDX-License-Identifier: GPL-2.0
/* fctcpadm: the command line. */
#include <errno.h>
#include <getopt.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>

#include "command/command.h"

#define MIN_SECONDS	0.001
#define MAX_SECONDS	86400.0

#define QUOTED(token)	#token
#define EXPANDED(macro)	QUOTED(macro)

static const struct option long_options[] = {
	{ "allow",	required_argument,	NULL, 'a' },
	{ "allow-empty", no_argument,		NULL, 'E' },
	{ "block-size",	required_argument,	NULL, 'b' },
	{ "count",	required_argument,	NULL, 'c' },
	{ "domain",	required_argument,	NULL, 'd' },
	{ "dry-run",	no_argument,		NULL, 'D' },
	{ "fabric",	required_argument,	NULL, 'F' },
	{ "force",	no_argument,		NULL, 'f' },
	{ "frames",	required_argument,	NULL, 'k' },
	{ "from",	required_argument,	NULL, 'R' },
	{ "help",	no_argument,		NULL, 'h' },
	{ "host-lun",	required_argument,	NULL, 'H' },
	{ "ipsec",	no_argument,		NULL, 'I' },
	{ "isns",	required_argument,	NULL, 'i' },
	{ "json",	no_argument,		NULL, 'j' },
	{ "keep-missing", no_argument,		NULL, 'P' },
	{ "listen",	required_argument,	NULL, 'l' },
	{ "lun",	required_argument,	NULL, 'n' },
	{ "output",	required_argument,	NULL, 'o' },
	{ "protocol",	required_argument,	NULL, 'p' },
	{ "read-only",	no_argument,		NULL, 'r' },
	{ "seconds",	required_argument,	NULL, 't' },
	{ "serial",	required_argument,	NULL, 'S' },
	{ "set",	required_argument,	NULL, 's' },
	{ "size",	required_argument,	NULL, 'z' },
	{ "skip",	required_argument,	NULL, 'K' },
	{ "skip-missing", no_argument,		NULL, 'M' },
	{ "to",		no_argument,		NULL, 'T' },
	{ "wait",	no_argument,		NULL, 'W' },
	{ "wwpn",	required_argument,	NULL, 'w' },
	{}
};

/* Those whose names begin so */
static void print_commands(FILE *out, const char *prefix)
{
	for (const struct command *c = commands; c->name; c++)
		if (!strncmp(c->name, prefix, strlen(prefix)))
			fprintf(out, "  %-27s %s\n", text("%s %s", c->name, c->operands),
				c->summary);
}

static void print_overview(FILE *out)
{
	fputs("Usage: fctcpadm COMMAND [OPTION]...\nFibre Channel over TCP.\n\n", out);
	print_commands(out, "");
	fputs("\n'fctcpadm COMMAND --help' shows a command's options.\n\nExample:\n", out);
	fputs("  gateway# fctcpadm export /dev/sdb --allow any\n", out);
	fputs("  host#    fctcpadm connect 192.0.2.1\n", out);
}

static void print_usage(const struct command *command)
{
	printf("Usage: fctcpadm %s [OPTION]... %s\n%s.\n\n%s", command->name, command->operands,
	       command->summary, command->help);
}

/* A command's name is the first word, or the first two. */
static const struct command *command_named(char **words)
{
	char *pair = text("%s %s", words[0], words[1] ? words[1] : "");

	for (const struct command *c = commands; c->name; c++)
		if (!strcmp(c->name, strchr(c->name, ' ') ? pair : words[0]))
			return c;
	return NULL;
}

static bool is_group(const char *word)
{
	char *prefix = text("%s ", word);

	for (const struct command *c = commands; c->name; c++)
		if (!strncmp(c->name, prefix, strlen(prefix)))
			return true;
	return false;
}

static void print_group(FILE *out, const char *group)
{
	fprintf(out, "Usage: fctcpadm %s COMMAND [OPTION]...\n\n", group);
	print_commands(out, text("%s ", group));
}

static void print_help(char **topic)
{
	const struct command *command = *topic ? command_named(topic) : NULL;

	if (command)
		print_usage(command);
	else if (*topic && is_group(*topic))
		print_group(stdout, *topic);
	else
		print_overview(stdout);
}

static double parse_seconds(const char *value)
{
	char *end;
	double seconds = strtod(value, &end);

	if (end == value || *end || !(seconds >= MIN_SECONDS && seconds <= MAX_SECONDS))
		usage_error("--seconds takes a number from %g to %g, not '%s'", MIN_SECONDS,
			    MAX_SECONDS, value);
	return seconds;
}

static void set_option(struct options *options, int option, const char *value)
{
	switch (option) {
	case 'a':
		list_add(&options->allow, value);
		break;
	case 'b':
		options->block_size = parse_block_size("--block-size", value);
		break;
	case 'c':
		options->count = parse_number("--count", value, 1, INT_MAX);
		break;
	case 'D':
		options->dry_run = true;
		break;
	case 'd':
		options->domain = parse_number("--domain", value, 1, MAX_DOMAIN);
		break;
	case 'E':
		options->allow_empty = true;
		break;
	case 'F':
		options->fabric = value;
		break;
	case 'f':
		options->force = true;
		break;
	case 'H':
		options->host_lun = parse_host_lun("--host-lun", value);
		break;
	case 'I':
		list_add(&options->settings, IPSEC_SETTING);
		break;
	case 'i':
		options->isns = value;
		break;
	case 'j':
		options->json = true;
		break;
	case 'K':
		options->skip = parse_number("--skip", value, 0, INT_MAX);
		break;
	case 'k':
		options->frames = value;
		break;
	case 'l':
		options->listen = value;
		break;
	case 'M':
		options->skip_missing = true;
		break;
	case 'n':
		options->lun = parse_number("--lun", value, 0, MAX_LUN);
		break;
	case 'o':
		options->output = value;
		break;
	case 'P':
		options->keep_missing = true;
		break;
	case 'p':
		options->protocol = parse_protocol(value);
		break;
	case 'R':
		list_add(&options->sources, parse_source(value));
		check_sources(options->sources);
		break;
	case 'r':
		options->read_only = true;
		break;
	case 'S':
		options->serial = check_serial("--serial", value);
		break;
	case 's':
		if (!strchr(value, '=') || strchr(value, ','))
			usage_error("--set takes one NAME=VALUE, not '%s'", value);
		if (!strncmp(value, "wwpn=", 5) || !strncmp(value, "protocol=", 9))
			usage_error("use --%s, not --set", value);
		list_add(&options->settings, value);
		break;
	case 'T':
		options->to = true;
		break;
	case 't':
		options->seconds = parse_seconds(value);
		break;
	case 'W':
		options->wait = true;
		break;
	case 'w':
		options->wwpn = wwpn_named(value);
		break;
	case 'z':
		options->size = parse_size("--size", value);
		break;
	}
}

/* The synopsis has one word for each. The last may be optional, and may repeat. */
static void take_operands(const struct command *command, char **words, struct options *options)
{
	const char *synopsis = command->operands, *second = strchr(synopsis, ' ');
	size_t most = !!*synopsis + !!second;
	size_t least = most - (*(second ? second + 1 : synopsis) == '[');
	size_t count = 0;

	while (words[count])
		count++;
	if (count < least)
		usage_error("%s needs %s", command->name, synopsis);
	if (count > most && !strstr(synopsis, "..."))
		usage_error("unexpected argument '%s'", words[most]);
	options->operand = words[0];
	for (size_t i = 1; i < count; i++)
		list_add(&options->more, words[i]);
}

/* What --allow takes depends on --protocol. Where that is left open, it takes either kind. */
static void read_hosts(struct options *options, bool any_protocol)
{
	struct list words = split(join(options->allow, ","), ",");

	if (options->allow.count && !words.count)
		parse_wwpn(options->allow.items[0]);
	options->allow = (struct list){};
	for_each(word, words) {
		bool by_address = any_protocol ? is_source(word) && !fctcp_name_parse(word) :
						 options->protocol && options->protocol->by_address;
		struct list hosts = hosts_named(NULL, word, by_address);

		for_each(host, hosts) {
			if (strcmp(host, ANY) != 0)
				list_add_once(&options->allow, host);
			else
				options->allow_any = true;
		}
	}
}

static void check_options(const struct options *options)
{
	bool by_address = options->protocol && options->protocol->by_address;
	bool names_hosts = options->allow.count && !options->allow_any;

	if (by_address && options->sources.count)
		usage_error("--from ties a WWPN to an address; with SEP, give --allow the address");
	if (by_address && (options->wwpn || options->isns))
		usage_error("SEP has no WWPNs, so it takes no --%s",
			    options->isns ? "isns" : "wwpn");
	if (by_address && options->host_lun >= 0)
		usage_error("over SEP all hosts have the same LUN, so it takes no --host-lun");
	if (options->read_only && !options->allow.count && !options->allow_any)
		usage_error("--read-only is per host, so it needs --allow %s or --allow any",
			    by_address ? "ADDRESS" : "WWPN");
	if ((options->sources.count || options->host_lun >= 0) && !names_hosts)
		usage_error("--%s is per host, so it needs --allow WWPN",
			    options->sources.count ? "from" : "host-lun");
	if (options->json && options->dry_run)
		usage_error("--dry-run prints steps, and no JSON");
}

static void parse_options(const struct command *command, int argc, char **argv,
			  struct options *options)
{
	int option, index;

	while ((option = getopt_long(argc, argv, ":h", long_options, &index)) != -1) {
		if (option == 'h') {
			print_usage(command);
			exit(EXIT_SUCCESS);
		}
		if (option == ':')
			usage_error("%s needs a value", argv[optind - 1]);
		if (option == '?')
			usage_error("unknown option %s", argv[optind - 1]);
		if (!strchr(command->accepts, option))
			usage_error("%s has no option --%s", command->name,
				    long_options[index].name);
		set_option(options, option, optarg);
	}

	take_operands(command, argv + optind, options);
	read_hosts(options, command->run == unexport_path && !options->protocol);
	check_options(options);
}

static bool asks_for_help(const char *word)
{
	return !strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help");
}

static const struct command *find_command(char **words)
{
	const struct command *command = command_named(words);

	if (command)
		return command;
	if (!is_group(words[0]))
		usage_error("unknown command '%s'", words[0]);
	if (words[1] && !asks_for_help(words[1]))
		usage_error("unknown command '%s %s'", words[0], words[1]);
	print_group(words[1] ? stdout : stderr, words[0]);
	exit(words[1] ? EXIT_SUCCESS : EXIT_USAGE);
}

int main(int argc, char **argv)
{
	struct options options = { .lun = -1, .host_lun = -1 };
	const struct command *command;
	int words;

	setlocale(LC_CTYPE, "");
	if (argc < 2) {
		print_overview(stderr);
		return EXIT_USAGE;
	}
	if (asks_for_help(argv[1])) {
		print_help(argv + 2);
		return EXIT_SUCCESS;
	}
	if (!strcmp(argv[1], "--version")) {
		puts("fctcpadm " EXPANDED(VERSION));
		return EXIT_SUCCESS;
	}

	command = find_command(argv + 1);
	words = strchr(command->name, ' ') ? 2 : 1;
	options.command = command->name;
	options.command_line = text("fctcpadm %s", join((struct list){ argv + 1, argc - 1 }, " "));
	parse_options(command, argc - words, argv + words, &options);
	command->run(&options);
	if (fclose(stdout))
		fail("cannot write the output: %s", strerror(errno));
	return EXIT_SUCCESS;
}
