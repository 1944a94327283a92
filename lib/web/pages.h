/* The pages in web/pages, each with its styles and scripts in it. cmake/Embed.cmake makes them. */
#ifndef FUSION_WEB_PAGES_H
#define FUSION_WEB_PAGES_H

typedef struct {
    const char *html;
    const char *policy; /* the Content-Security-Policy, which the HTML has as well */
} fusion_page;

extern const fusion_page fusion_dashboard_page;
extern const fusion_page fusion_report_page;

#endif
