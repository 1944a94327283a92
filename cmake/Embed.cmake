# Builds each page in lib/web/pages into one HTML text, with its styles, its scripts and the distribution's dygraphs in it, and
# that into a C file (lib/web/pages.h). The build includes this file, and then runs it as a script for each page.
# Each page is its own member of a static library, so only a program that uses it carries it.

if(NOT CMAKE_SCRIPT_MODE_FILE)
  find_file(DYGRAPHS_SCRIPT dygraph.min.js PATHS /usr/share/javascript/dygraphs NO_CMAKE_FIND_ROOT_PATH REQUIRED)
  find_file(DYGRAPHS_LICENCE NAMES copyright LICENSE.txt PATHS /usr/share/doc/libjs-dygraphs NO_DEFAULT_PATH
            NO_CMAKE_FIND_ROOT_PATH REQUIRED)
  file(GLOB web_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/lib/web/pages/*)
  add_library(fusion_pages STATIC)
  target_include_directories(fusion_pages PRIVATE ${PROJECT_SOURCE_DIR}/lib)
  foreach(page dashboard report)
    set(output ${PROJECT_BINARY_DIR}/generated/${page}_page.c)
    add_custom_command(
      OUTPUT ${output}
      COMMAND ${CMAKE_COMMAND} -DPAGE=${page} -DWEB=${PROJECT_SOURCE_DIR}/lib/web/pages -DDYGRAPHS_SCRIPT=${DYGRAPHS_SCRIPT}
              -DDYGRAPHS_LICENCE=${DYGRAPHS_LICENCE} -DOUTPUT=${output} -P ${CMAKE_CURRENT_LIST_FILE}
      DEPENDS ${web_files} ${DYGRAPHS_SCRIPT} ${CMAKE_CURRENT_LIST_FILE}
      VERBATIM)
    target_sources(fusion_pages PRIVATE ${output})
  endforeach()
  target_link_libraries(fusion INTERFACE fusion_pages)
  return()
endif()

cmake_minimum_required(VERSION 3.16)

# How a policy names an inline text: its SHA-256, in base 64.
function(policy_source text result)
  set(alphabet ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/)
  string(SHA256 hex "${text}")
  set(digits "")
  foreach(at RANGE 0 63 3)
    string(SUBSTRING "${hex}00" ${at} 3 twelve_bits)
    foreach(shift 6 0)
      math(EXPR index "(0x${twelve_bits} >> ${shift}) & 63")
      string(SUBSTRING ${alphabet} ${index} 1 digit)
      string(APPEND digits ${digit})
    endforeach()
  endforeach()
  string(SUBSTRING ${digits} 0 43 digits)
  set(${result} "'sha256-${digits}='" PARENT_SCOPE)
endfunction()

file(READ ${DYGRAPHS_LICENCE} licence)
file(READ ${DYGRAPHS_SCRIPT} dygraphs)
string(REGEX REPLACE "//# sourceMappingURL=[^\n]*" "" dygraphs "${dygraphs}")
string(REPLACE "*/" "* /" licence "${licence}")
set(script "/* dygraphs\n\n${licence}*/\n${dygraphs}\n(() => {\n'use strict';\n")

# A page names its scripts as <script src="NAME"></script>. They share one scope.
file(READ ${WEB}/${PAGE}.html html)
set(script_tag "<script src=\"([a-z_]+\\.js)\"></script>\n")
string(REGEX MATCHALL "${script_tag}" tags "${html}")
string(REGEX REPLACE "${script_tag}" "" html "${html}")
foreach(tag ${tags})
  string(REGEX REPLACE "${script_tag}" "\\1" name "${tag}")
  file(READ ${WEB}/${name} part)
  string(APPEND script "${part}")
endforeach()
string(APPEND script "})();\n")
if(script MATCHES "</[sS][cC][rR][iI][pP][tT]|<!--")
  message(FATAL_ERROR "The scripts of ${PAGE}.html have text that cannot stand in a script element")
endif()

file(READ ${WEB}/style.css style)
policy_source("${script}" script_source)
policy_source("${style}" style_source)
set(policy "default-src 'none'; script-src ${script_source}; style-src ${style_source}; img-src data:")
string(APPEND policy "; base-uri 'none'; form-action 'none'")
if(PAGE STREQUAL dashboard)
  string(APPEND policy "; connect-src 'self'")
endif()
string(REPLACE "<link rel=\"stylesheet\" href=\"style.css\">"
               "<meta http-equiv=\"Content-Security-Policy\" content=\"${policy}\">\n<style>${style}</style>" html
               "${html}")
string(REPLACE "</body>" "<script>${script}</script>\n</body>" html "${html}")

file(WRITE ${OUTPUT}.html "${html}")
file(READ ${OUTPUT}.html bytes HEX)
string(REGEX REPLACE "(................................)" "\\1\n" bytes "${bytes}")
string(REGEX REPLACE "([0-9a-f][0-9a-f])" "0x\\1," bytes "${bytes}")
file(WRITE ${OUTPUT} "#include \"web/pages.h\"\n\nstatic const unsigned char html[] = {\n${bytes}0};\n\n"
                     "const fusion_page fusion_${PAGE}_page = {(const char *)html, \"${policy}\"};\n")
