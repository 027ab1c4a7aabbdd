"""One reader per format. Each `find` recognises its files in a folder, and reads them on demand."""
