from chiphost.cli.main import main

main()
