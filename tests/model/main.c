/*
 * MPLSCP_SEED is the first seed, and MPLSCP_SEEDS says how many to run. MPLSCP_TRACE prints every
 * step. MPLSCP_FAULTS lists the only kinds of fault to inject, to find the cause of a failure.
 */
#include <check.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/model/model.h"

enum {
    SEEDS = 20,
};

static unsigned int *fired; /* by kind, in all runs */
static int first_seed;

static int setting(const char *name, int otherwise)
{
    const char *text = getenv(name);

    return text != NULL ? (int)strtol(text, NULL, 10) : otherwise;
}

static unsigned int chosen_faults(void)
{
    const char *list = getenv("MPLSCP_FAULTS");
    unsigned int faults = 0;

    for (int fault = 0; fault < FAULTS; fault++)
        if (list == NULL || strstr(list, fault_names[fault]) != NULL)
            faults |= 1U << fault;
    return faults;
}

static void *shared_memory(size_t size)
{
    return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

static void print_last_steps(int seed)
{
    unsigned long step = world->steps > TRACE_LINES ? world->steps - TRACE_LINES : 0;

    printf("The last steps of seed %d; MPLSCP_SEED=%d MPLSCP_SEEDS=1 MPLSCP_TRACE=1 prints all:\n",
           seed, seed);
    for (; step < world->steps; step++)
        puts(world->trace[step % TRACE_LINES]);
    fflush(stdout);
}

START_TEST(the_rules_hold)
{
    /* A tmpfs, like /run: it lists files in an order that repeats. */
    char directory[] = "/dev/shm/mplscp-model.XXXXXX";
    int seed = first_seed + _i;

    ck_assert_ptr_nonnull(mkdtemp(directory));
    ck_assert_int_eq(chdir(directory), 0);
    world = shared_memory(sizeof(*world));
    world->random = (uint64_t)seed;
    world->now = 1000;
    world->traces_all = getenv("MPLSCP_TRACE") != NULL;
    scenario_play(chosen_faults());
    remove_tree(directory);
    for (int fault = 0; fault < FAULTS; fault++)
        fired[fault] += world->fired[fault];
    if (world->violation[0] != '\0' && !world->traces_all)
        print_last_steps(seed);
    ck_assert_msg(world->violation[0] == '\0', "seed %d: %s", seed, world->violation);
}
END_TEST

START_TEST(every_kind_of_fault_has_fired)
{
    for (int fault = 0; fault < FAULTS; fault++)
        ck_assert_msg(fired[fault] > 0 || !(chosen_faults() & 1U << fault), "no run met \"%s\"",
                      fault_names[fault]);
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("model");
    TCase *tests = tcase_create("links");
    SRunner *runner = srunner_create(suite);
    int seeds = setting("MPLSCP_SEEDS", SEEDS);
    int failed;

    first_seed = setting("MPLSCP_SEED", 1);
    fired = shared_memory(FAULTS * sizeof(*fired));
    tcase_set_timeout(tests, 120);
    tcase_add_loop_test(tests, the_rules_hold, 0, seeds);
    if (seeds >= SEEDS)
        tcase_add_test(tests, every_kind_of_fault_has_fired);
    suite_add_tcase(suite, tests);
    srunner_set_fork_status(runner, CK_FORK); /* each run needs its statics anew */
    srunner_run_all(runner, CK_ENV);
    failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
