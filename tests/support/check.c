#include "support/check.h"

#include <math.h>
#include <string.h>

void check_near(double got, double expected, double tolerance, const char *what, const char *file, int line)
{
    if (!(fabs(got - expected) <= tolerance)) {
        print_error("%s is %.17g, expected %.17g within %.3g\n", what, got, expected, tolerance);
        _fail(file, line);
    }
}

void check_contains(const char *text, const char *part, const char *file, int line)
{
    if (text == NULL || strstr(text, part) == NULL) {
        print_error("expected \"%s\" in:\n%s\n", part, text != NULL ? text : "(null)");
        _fail(file, line);
    }
}
