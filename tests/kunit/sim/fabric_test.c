// SPDX-License-Identifier: GPL-2.0
/* Whole switches on simulated links: principal switch selection, FSPF and zoning. */
#include <linux/in.h>
#include <net/net_namespace.h>

#include "../../../drivers/fctcp/switch/eport/eport.h"

#define NODES		4
#define NAME(n)		(0x1000000000000100ULL + ((n) << 8))
#define PORT_NAME(n)	(0x2000000000000001ULL + (n))

/* Long enough for a rebuild of the fabric, with F_S_TOV at one second */
#define SETTLE		(8 * HZ)

static struct node {
	struct fctcp_switch *sw;
	struct fctcp_neighbour neighbours[NODES];
	struct fctcp_local_port port;
	bool is_cut_from[NODES];
} *nodes;

/* A node's IPv4 address is its number. */
static struct sockaddr_storage address_of(int n)
{
	struct sockaddr_storage address = { .ss_family = AF_INET };

	((struct sockaddr_in *)&address)->sin_addr.s_addr = cpu_to_be32(n);
	return address;
}

static int node_at(const struct sockaddr_storage *address)
{
	return be32_to_cpu(((const struct sockaddr_in *)address)->sin_addr.s_addr);
}

static void accept_call(struct sim_wire *wire)
{
	fctcp_isl_accept(nodes[node_at(&wire->ends[0].peer)].sw, &wire->ends[1].link, false);
	for (int i = 0; i < 2; i++)
		wire->ends[i].link.user->up(&wire->ends[i].link);
}

struct fctcp_link *fctcp_fcip_connect(const struct fctcp_dial *dial,
				      const struct fctcp_fcip_opts *opts)
{
	int from = (dial->local_name - NAME(0)) >> 8;
	struct sim_wire *wire;

	if (nodes[from].is_cut_from[node_at(dial->address)])
		return ERR_PTR(-EHOSTUNREACH);
	wire = sim_wire_create();
	wire->ends[0].peer = *dial->address;
	wire->ends[1].peer = address_of(from);
	wire->ends[0].link.user = dial->user;
	wire->ends[0].link.priv = dial->priv;
	wire->connected = accept_call;
	return fctcp_link_get(&wire->ends[0].link);
}

bool fctcp_fcip_peer_is_host(const struct fctcp_link *link)
{
	return false;
}

static const struct fctcp_switch_ops ops = {
	.listeners = { &fctcp_forward_listener, &fctcp_eport_listener, &fctcp_fport_listener },
	.update = fctcp_switch_update,
	.free = fctcp_eports_free,
	.longest_ip_tov = fctcp_eports_longest_ip_tov,
};

static struct fctcp_switch *create(const char *label)
{
	struct fctcp_switch *sw = fctcp_switch_alloc(&ops, label, NAME(*label - '0'));

	if (sw && fctcp_eports_init(sw)) {
		fctcp_switch_free(sw);
		return NULL;
	}
	return sw;
}

/* Each has domain 1 and one port, and is its own principal. */
static int set_up(struct kunit *test)
{
	nodes = kunit_kcalloc(test, NODES, sizeof(*nodes), GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, nodes);
	for (int n = 0; n < NODES; n++) {
		char label[] = { '0' + n, 0 };

		nodes[n].sw = fctcp_gateway_get_or(label, create);
		KUNIT_ASSERT_NOT_ERR_OR_NULL(test, nodes[n].sw);
		nodes[n].sw->f_s_tov = 1;
		nodes[n].port.ns.port_name = PORT_NAME(n);
		KUNIT_ASSERT_EQ(test, fctcp_local_port_attach(&nodes[n].port, label), 0);
	}
	return 0;
}

static void tear_down(struct kunit *test)
{
	for (struct node *node = nodes; node < nodes + NODES; node++)
		memset(node->is_cut_from, true, sizeof(node->is_cut_from));
	sim_run(0);
	for (struct node *node = nodes; node < nodes + NODES; node++) {
		mutex_lock(&node->sw->lock);
		for (int n = 0; n < NODES; n++)
			if (node->neighbours[n].net)
				fctcp_neighbour_disable_unlocking(node->sw, &node->neighbours[n]);
		mutex_unlock(&node->sw->lock);
	}
	for (struct node *node = nodes; node < nodes + NODES; node++) {
		fctcp_local_port_detach(&node->port);
		fctcp_switch_put(node->sw);
	}
	sim_reset(test);
}

/* The value of an expression, with that node's switch as sw, and locked */
#define AT(n, expression) ({				\
	struct fctcp_switch *sw = nodes[n].sw;		\
	typeof(expression) value;			\
							\
	mutex_lock(&sw->lock);				\
	value = (expression);				\
	mutex_unlock(&sw->lock);			\
	value;						\
})

static void name_neighbour(int a, int b, bool passive)
{
	struct fctcp_neighbour *neighbour = &nodes[a].neighbours[b];

	neighbour->address = address_of(b);
	neighbour->opts = (struct fctcp_neighbour_opts){ FCTCP_LINK_DEFAULTS, .passive = passive };
	AT(a, (fctcp_neighbour_enable(sw, neighbour, &init_net), 0));
}

static void join(int a, int b)
{
	name_neighbour(b, a, true);
	name_neighbour(a, b, false);
	sim_run(SETTLE);
}

static void cut(int a, int b)
{
	struct fctcp_isl *isl = AT(a, fctcp_isl_of(sw, &nodes[a].neighbours[b].owner));

	nodes[a].is_cut_from[b] = true;
	fctcp_link_abort(isl->link, -ECONNRESET);
}

static void fix_domain(int n, u8 domain)
{
	AT(n, (fctcp_principal_move(sw, domain), 0));
}

/* 0 - 1 - 2, in domains 1, 2 and 3 */
static void make_chain(void)
{
	for (int n = 0; n < NODES; n++)
		fix_domain(n, n + 1);
	join(0, 1);
	join(1, 2);
}

static const char *state(int a, int b)
{
	return AT(a, fctcp_neighbour_state(sw, &nodes[a].neighbours[b]));
}

static u64 principal_of(int n)
{
	struct fctcp_selection *selection = &nodes[n].sw->eports->selection;

	return selection->phase == FCTCP_STABLE ? selection->principal : 0;
}

/* The node by which frames leave @from for @to, or -1 */
static int next_hop(int from, int to)
{
	struct fctcp_link *route = AT(from, fctcp_route(sw, nodes[to].sw->domain));

	return route ? node_at(route->peer_address) : -1;
}

static bool sees(int viewer, int n)
{
	return AT(viewer, fctcp_switch_look_up(nodes[viewer].port.fport, PORT_NAME(n)));
}

static void the_lower_name_is_principal_and_the_other_moves(struct kunit *test)
{
	join(1, 0);
	for (int n = 0; n < 2; n++) {
		KUNIT_EXPECT_EQ(test, principal_of(n), NAME(0));
		KUNIT_EXPECT_STREQ(test, state(n, !n), "up");
		KUNIT_EXPECT_EQ(test, nodes[n].sw->domain, n + 1);
		KUNIT_EXPECT_EQ(test, fctcp_id_domain(nodes[n].port.fport->id), n + 1);
		KUNIT_EXPECT_TRUE(test, sees(n, !n));
	}
}

static void priority_counts_before_the_name(struct kunit *test)
{
	nodes[1].sw->priority = 100;
	join(0, 1);
	KUNIT_EXPECT_EQ(test, principal_of(0), NAME(1));
	KUNIT_EXPECT_EQ(test, principal_of(1), NAME(1));
	KUNIT_EXPECT_EQ(test, nodes[1].sw->domain, 1);
}

static void one_that_cannot_move_wins_among_equals(struct kunit *test)
{
	fix_domain(1, 1);
	join(0, 1);
	KUNIT_EXPECT_EQ(test, principal_of(0), NAME(1));
	KUNIT_EXPECT_EQ(test, nodes[0].sw->domain, 2);
}

static void one_fixed_domain_twice_isolates(struct kunit *test)
{
	fix_domain(0, 7);
	fix_domain(1, 7);
	join(0, 1);
	for (int n = 0; n < 2; n++) {
		KUNIT_EXPECT_STREQ(test, state(n, !n), "isolated");
		KUNIT_EXPECT_EQ(test, nodes[n].neighbours[!n].owner.error, -ENOTUNIQ);
		KUNIT_EXPECT_EQ(test, nodes[n].sw->domain, 7);
		KUNIT_EXPECT_FALSE(test, sees(n, !n));
	}
}

static void the_fabric_outlives_its_principal(struct kunit *test)
{
	u32 id;

	make_chain();
	id = nodes[2].port.fport->id;
	KUNIT_EXPECT_EQ(test, principal_of(2), NAME(0));
	cut(0, 1);
	sim_run(HZ / 2);
	KUNIT_EXPECT_EQ(test, principal_of(2), 0);
	KUNIT_EXPECT_EQ(test, next_hop(1, 2), 2);
	sim_run(SETTLE);
	KUNIT_EXPECT_EQ(test, principal_of(1), NAME(1));
	KUNIT_EXPECT_EQ(test, principal_of(2), NAME(1));
	KUNIT_EXPECT_EQ(test, nodes[2].port.fport->id, id);
}

static u8 lost_command;
static int lost_at;		/* the node that does not get it, or -1 for any */
static unsigned int losses_left;

static bool loses_command(const struct fctcp_frame *frame)
{
	struct fctcp_isl *isl = frame->link->priv;

	if (frame->fh.fh_type != FC_TYPE_ILS || !losses_left ||
	    (lost_command && fctcp_frame_op(frame) != lost_command) ||
	    (lost_at >= 0 && isl->sw != nodes[lost_at].sw))
		return false;
	losses_left--;
	return true;
}

/* Zero stands for every command. */
static void lose(u8 command, int at, unsigned int times)
{
	lost_command = command;
	lost_at = at;
	losses_left = times;
	sim_loses = loses_command;
}

static void what_is_lost_is_sent_again(struct kunit *test)
{
	static const u8 commands[] = { SWILS_ELP, SWILS_ESC, SWILS_EFP, SWILS_DIA, SWILS_RDI,
				       SWILS_MR, SWILS_HLO, SWILS_LSU, SWILS_LSA, SWILS_ACC };

	for (int i = 0; i < ARRAY_SIZE(commands); i++) {
		struct fctcp_isl *isl;

		lose(commands[i], -1, 2);
		join(0, 1);
		sim_run(SETTLE);
		isl = AT(0, fctcp_isl_of(sw, &nodes[0].neighbours[1].owner));
		KUNIT_EXPECT_EQ_MSG(test, losses_left, 0, "%#x", commands[i]);
		KUNIT_EXPECT_TRUE_MSG(test, sees(0, 1) && sees(1, 0), "%#x", commands[i]);
		KUNIT_EXPECT_TRUE_MSG(test, isl && isl->index == 1, "%#x took a new link",
				      commands[i]);
		tear_down(test);
		set_up(test);
	}
}

static void a_ring_uses_its_shortest_paths_and_survives_a_cut(struct kunit *test)
{
	make_chain();
	join(2, 3);
	KUNIT_EXPECT_EQ(test, next_hop(0, 3), 1);
	join(3, 0);
	KUNIT_EXPECT_EQ(test, next_hop(0, 3), 3);
	KUNIT_EXPECT_EQ(test, next_hop(3, 0), 0);
	/* Of two equal paths, the one in use stays. */
	KUNIT_EXPECT_EQ(test, next_hop(0, 2), 1);
	KUNIT_EXPECT_EQ(test, next_hop(3, 1), 2);

	cut(1, 2);
	sim_run(0);
	KUNIT_EXPECT_EQ(test, next_hop(0, 2), 3);
	KUNIT_EXPECT_EQ(test, next_hop(1, 2), 0);
	KUNIT_EXPECT_TRUE(test, sees(1, 2));
	cut(3, 0);
	sim_run(0);
	KUNIT_EXPECT_EQ(test, next_hop(1, 2), -1);
	KUNIT_EXPECT_FALSE(test, sees(1, 2));
}

/* FC-SW: a hello each 20 s, and a dead interval of 80 s */
static void a_silent_neighbour_is_dead_after_80_seconds(struct kunit *test)
{
	join(0, 1);
	sim_run(80 * HZ);
	KUNIT_EXPECT_EQ(test, next_hop(0, 1), 1);
	lose(0, 0, UINT_MAX);
	sim_run(59 * HZ);
	KUNIT_EXPECT_EQ(test, next_hop(0, 1), 1);
	sim_run(22 * HZ);
	KUNIT_EXPECT_EQ(test, next_hop(0, 1), -1);
}

#define ZONE_0_2	"z 2000000000000001 2000000000000003"
#define ZONE_0_1	"z 2000000000000001 2000000000000002"

static int activate(int n, const char *text)
{
	struct fctcp_zones *zones = fctcp_zones_from_text(text, strlen(text));

	return AT(n, fctcp_zoning_activate_unlocking(sw, zones));
}

static void zones_reach_every_gateway(struct kunit *test)
{
	make_chain();
	KUNIT_EXPECT_EQ(test, activate(2, ZONE_0_2), 0);
	KUNIT_EXPECT_TRUE(test, sees(0, 2) && sees(2, 0));
	KUNIT_EXPECT_FALSE(test, sees(0, 1) || sees(1, 0) || sees(1, 2) || sees(2, 1));
	KUNIT_EXPECT_EQ(test, activate(1, ""), 0);
	KUNIT_EXPECT_TRUE(test, sees(0, 1) && sees(1, 2) && sees(2, 1));
}

static void no_gateway_changes_unless_all_have_the_set(struct kunit *test)
{
	make_chain();
	lose(SWILS_SFC, 2, UINT_MAX);
	KUNIT_EXPECT_EQ(test, activate(0, ZONE_0_2), -ETIMEDOUT);
	for (int n = 0; n < 3; n++)
		KUNIT_EXPECT_NULL(test, nodes[n].sw->rules.zones);
	lose(SWILS_SFC, 2, 1);
	KUNIT_EXPECT_EQ(test, activate(1, ZONE_0_2), 0);
	KUNIT_EXPECT_NOT_NULL(test, nodes[2].sw->rules.zones);
}

static void a_gateway_that_misses_the_commit_is_isolated(struct kunit *test)
{
	join(0, 1);
	KUNIT_EXPECT_EQ(test, activate(0, ZONE_0_1), 0);
	lose(SWILS_UFC, 1, UINT_MAX);
	KUNIT_EXPECT_EQ(test, activate(0, ZONE_0_2), -ECOMM);
	KUNIT_EXPECT_TRUE(test, sees(1, 0));
	sim_run(60 * HZ);
	KUNIT_EXPECT_STREQ(test, state(0, 1), "isolated");
	KUNIT_EXPECT_FALSE(test, sees(1, 0));
}

static void a_merge_adopts_zones_and_refuses_others(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, activate(0, ZONE_0_1), 0);
	KUNIT_EXPECT_EQ(test, activate(2, ZONE_0_2), 0);
	join(0, 1);
	KUNIT_EXPECT_TRUE(test, fctcp_zones_equal(nodes[0].sw->rules.zones,
						  nodes[1].sw->rules.zones));
	KUNIT_EXPECT_TRUE(test, sees(1, 0));
	join(2, 1);
	KUNIT_EXPECT_EQ(test, nodes[2].neighbours[1].owner.error, -EDOM);
	KUNIT_EXPECT_EQ(test, next_hop(0, 2), -1);
	KUNIT_EXPECT_STREQ(test, state(0, 1), "up");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_lower_name_is_principal_and_the_other_moves),
	KUNIT_CASE(priority_counts_before_the_name),
	KUNIT_CASE(one_that_cannot_move_wins_among_equals),
	KUNIT_CASE(one_fixed_domain_twice_isolates),
	KUNIT_CASE(the_fabric_outlives_its_principal),
	KUNIT_CASE(what_is_lost_is_sent_again),
	KUNIT_CASE(a_ring_uses_its_shortest_paths_and_survives_a_cut),
	KUNIT_CASE(a_silent_neighbour_is_dead_after_80_seconds),
	KUNIT_CASE(zones_reach_every_gateway),
	KUNIT_CASE(no_gateway_changes_unless_all_have_the_set),
	KUNIT_CASE(a_gateway_that_misses_the_commit_is_isolated),
	KUNIT_CASE(a_merge_adopts_zones_and_refuses_others),
	{}
};

static struct kunit_suite suite = {
	.name = "fctcp_fabric",
	.init = set_up,
	.exit = tear_down,
	.test_cases = cases,
};

kunit_test_suite(suite);
