cdef extern from *:
    """
    #include <stdlib.h>
    static double knob_(const char* n, double d){const char* s=getenv(n); return s?atof(s):d;}
    #define KNOB(n,d) ([]{static double v=knob_(n,d); return v;}())
    """
    double KNOB(const char* name, double default) nogil
