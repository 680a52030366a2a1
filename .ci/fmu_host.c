/* A host for Windows. It holds one input at 12 for 600 s, and prints one output.
 *
 *     host.exe LIBRARY GUID INPUT OUTPUT */

#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

static HMODULE library;

static void *find(const char *name) {
    void *function = (void *)GetProcAddress(library, name);
    if (!function) exit(3);
    return function;
}

/* Calls a function of the standard, whose arguments have these types, and exits if it fails. */
#define CALL(name, types, ...) \
    if (((int(*) types)find(name))(__VA_ARGS__) != 0) exit(4)

int main(int count, char **words) {
    if (count != 5 || !(library = LoadLibraryA(words[1]))) return 2;
    unsigned input = atoi(words[3]), output = atoi(words[4]);
    double value = 12;
#if FMI == 2
    void *callbacks[5] = {0};
    void *(*create)(char *, int, char *, char *, void *, int, int) = find("fmi2Instantiate");
    void *fmu = create("cell", 1, words[2], "", callbacks, 0, 0);
    CALL("fmi2SetupExperiment", (void *, int, double, double, int, double), fmu, 0, 0, 0, 0, 0);
    CALL("fmi2SetReal", (void *, unsigned *, size_t, double *), fmu, &input, 1, &value);
    CALL("fmi2EnterInitializationMode", (void *), fmu);
    CALL("fmi2ExitInitializationMode", (void *), fmu);
    CALL("fmi2DoStep", (void *, double, double, int), fmu, 0, 600, 1);
    CALL("fmi2GetReal", (void *, unsigned *, size_t, double *), fmu, &output, 1, &value);
#else
    char flag;
    double time;
    void *(*create)(char *, char *, char *, char, char, char, char, void *, size_t, void *, void *, void *) =
        find("fmi3InstantiateCoSimulation");
    void *fmu = create("cell", words[2], "", 0, 0, 0, 0, NULL, 0, NULL, NULL, NULL);
    CALL("fmi3SetFloat64", (void *, unsigned *, size_t, double *, size_t), fmu, &input, 1, &value, 1);
    CALL("fmi3EnterInitializationMode", (void *, char, double, double, char, double), fmu, 0, 0, 0, 0, 0);
    CALL("fmi3ExitInitializationMode", (void *), fmu);
    CALL("fmi3DoStep", (void *, double, double, char, char *, char *, char *, double *),
         fmu, 0, 600, 1, &flag, &flag, &flag, &time);
    CALL("fmi3GetFloat64", (void *, unsigned *, size_t, double *, size_t), fmu, &output, 1, &value, 1);
#endif
    printf("%.12f\n", value);
    return 0;
}
