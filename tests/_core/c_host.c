/* A host program's library, which calls netrel from threads that Python knows nothing of. */
#include <math.h>
#include <netrel/netrel.h>
#include <pthread.h>

enum { THREADS = 2 };

/* The header's error codes, for the test to compare. */
const int codes[] = {NETREL_BAD_ARGUMENT, NETREL_BAD_HANDLE, NETREL_BUSY, NETREL_FAILED};

struct job {
    void *first_function, *second_function, *handle;
    const double *link_p;
    int link_count, rounds;
    double result;
};

/* Run a job on several threads at once, and return the sum of their results. */
static double on_threads(void *(*work)(void *), struct job job, int count) {
    pthread_t threads[THREADS];
    struct job jobs[THREADS];
    double total = 0;
    for (int i = 0; i < count; i++) {
        jobs[i] = job;
        pthread_create(&threads[i], NULL, work, &jobs[i]);
    }
    for (int i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
        total += jobs[i].result;
    }
    return total;
}

static void *evaluate(void *argument) {
    struct job *job = argument;
    netrel_reliability_fn reliability = (netrel_reliability_fn)job->first_function;
    if (!isnan(reliability(job->handle, NULL, NULL))) return NULL;
    for (int round = 0; round < job->rounds; round++) {
        job->result = reliability(job->handle, job->link_p, NULL);
    }
    return NULL;
}

/* Return the reliability, after a refused call and so many good ones on a thread of its own. */
double reliability_on_a_thread(void *reliability, void *handle, const double *link_p, int rounds) {
    struct job job = {reliability, NULL, handle, link_p, 0, rounds, 0};
    return on_threads(evaluate, job, 1);
}

static void *step(void *argument) {
    struct job *job = argument;
    netrel_set_link_fn set_link = (netrel_set_link_fn)job->first_function;
    netrel_phi_fn phi = (netrel_phi_fn)job->second_function;
    if (set_link(job->handle, -1, 0) >= 0) job->result++;
    for (int round = 0; round < job->rounds; round++) {
        int status = set_link(job->handle, round / 2 % job->link_count, round % 2);
        int works = phi(job->handle);
        if (status != 0 && status != NETREL_BUSY) job->result++;
        if (works != 0 && works != 1 && works != NETREL_BUSY) job->result++;
    }
    return NULL;
}

/* Let threads fail and repair the links of one stepper. Return the number of unexpected answers. */
int step_on_threads(void *set_link, void *phi, void *handle, int links, int rounds, int threads) {
    struct job job = {set_link, phi, handle, NULL, links, rounds, 0};
    return (int)on_threads(step, job, threads);
}
