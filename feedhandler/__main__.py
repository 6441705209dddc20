from feedhandler.cli import main

main()
